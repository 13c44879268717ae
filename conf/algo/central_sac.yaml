# SAC with one agent for the whole site, as in flat_env.
name: central_sac  # this algorithm's name
hidden: [128, 128]  # units in each hidden layer, of the actor and of the critics
learning_rate: 0.001  # Adam's step size, for the actor, the critics and the entropy weight
minibatch_rows: 128  # rows per gradient step; a row is one step of the site
gamma: 0.98  # discount per step
buffer_rows: 100000  # rows that the replay buffer holds
warm_up_rows: 1000  # rows collected before learning starts
