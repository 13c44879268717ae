# PPO with one central actor, which shares its weights between ports and pools over all EVs.
defaults: [mappo, _self_]
name: pooled_ppo  # this algorithm's name
hidden: [64, 32, 64]  # units in each hidden layer; the one before the last is pooled
