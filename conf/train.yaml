# What `ev2marl train` adds to config.yaml. The learner's own keys are in algo/.
defaults:
  - command
  - algo: mappo
  - _self_

minutes: 5.0  # minutes of training; start-up, validation and checkpoints come on top
agent_steps: null  # a budget in simulated steps times stations; it wins over minutes, and repeats
validation:  # how the best policy is chosen
  split: validation  # the weeks that its days come from: validation, train, test or all
  episodes: 100  # days; each validation plays the same ones
  times: 20  # validations over the budget, evenly spaced
