# A2C from Stable-Baselines3, with one agent for the whole site.
name: sb3_a2c  # this algorithm's name
arguments: {}  # for its constructor, whose defaults apply otherwise: +algo.arguments.learning_rate=0.001
