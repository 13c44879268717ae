# PPO with separate weights for each station or group.
defaults: [central_ppo, _self_]
name: independent_ppo  # this algorithm's name
groups: station  # who shares weights: station, transformer, or lists of stations' names
hidden: [64, 64]  # units in each hidden layer, of the actor and of the critic
learning_rate: 0.001  # Adam's step size
batch_agent_steps: 16000  # agent-steps simulated for each update, rounded to whole episodes
minibatch_rows: 256  # rows per gradient step and group; a row is one step of one station
