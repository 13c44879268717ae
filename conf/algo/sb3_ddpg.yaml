# DDPG from Stable-Baselines3, with one agent for the whole site.
name: sb3_ddpg  # this algorithm's name
arguments:  # for its constructor, whose defaults apply otherwise: +algo.arguments.learning_rate=0.001
  buffer_size: 100000  # steps that the replay buffer holds; each checkpoint stores it
  action_noise: 0.1  # standard deviation of exploration, on actions scaled to [-1, 1]
