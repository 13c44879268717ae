# TRPO from SB3 Contrib, with one agent for the whole site.
name: sb3_trpo  # this algorithm's name
arguments: {}  # for its constructor, whose defaults apply otherwise: +algo.arguments.learning_rate=0.001
