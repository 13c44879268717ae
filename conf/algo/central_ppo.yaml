# PPO with one agent for the whole site, as in flat_env.
name: central_ppo  # this algorithm's name
hidden: [128, 128]  # units in each hidden layer, of the actor and of the critic
learning_rate: 0.0005  # Adam's step size
batch_agent_steps: 40000  # agent-steps simulated for each update, rounded to whole episodes
minibatch_rows: 256  # rows per gradient step; a row is one step of the site
epochs: 6  # passes over each batch
gamma: 0.98  # discount per step
gae_lambda: 0.8  # from 0 to 1; lower trusts the critic more, and later rewards less
clip: 0.2  # the share by which an update may change an action's probability
entropy_bonus: 0.0  # weight of the policy's entropy in the loss; more explores for longer
