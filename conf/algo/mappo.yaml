# PPO with one actor shared by all ports, and a critic that sees the whole site.
name: mappo  # this algorithm's name
hidden: [64, 64]  # units in each hidden layer, of the actor and of the critic
learning_rate: 0.002  # Adam's step size at the start; it falls to zero over the budget
batch_agent_steps: 60000  # agent-steps simulated for each update, rounded to whole episodes
minibatch_rows: 1024  # rows per gradient step; a row is one plugged-in EV in one step
epochs: 2  # passes over each batch
gamma: 1.0  # discount per step
gae_lambda: 0.8  # from 0 to 1; lower trusts the critic more, and later rewards less
clip: 0.2  # the share by which an update may change an action's probability
entropy_bonus: 0.0  # weight of the policy's entropy in the loss; more explores for longer
plays_per_day: 4  # how often a batch plays each day; from 2 on, the luck of the day cancels out
levels: null  # a port picks among this many evenly spaced actions; null is any action in its range
extra_unmet_per_kwh: 0.0  # reward lost in training per kWh that a leaving EV lacks, on top of the task's
guard: null  # true starts from local_rule and trains through its guard; null is true with observe=queue
