# Evolution strategies on the team reward, for one network that advises every port's guarded rule.
name: es  # this algorithm's name
hidden: [32]  # units in each hidden layer
learning_rate: 0.015  # the size of a weight's step at the start; it falls to zero over the budget
noise: 0.15  # the size of a nudge, in advice, which runs from -1 to 1
batch_agent_steps: 500000  # agent-steps simulated for each update, rounded to pairs of episodes
extra_unmet_per_kwh: 0.0  # reward lost in training per kWh that a leaving EV lacks, on top of the task's
