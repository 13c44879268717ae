"""Training with RLlib or Stable-Baselines3. `ev2marl train` is its interface."""
