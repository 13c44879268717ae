# What the command line adds to config.yaml: Hydra keeps no log and no copy of the config.
defaults:
  - config
  - override hydra/job_logging: none
  # Setting up logging closes every handler, and absl's then closes the stream that it was given.
  - override hydra/hydra_logging: none
  - _self_

hydra:  # Hydra's own settings
  output_subdir: null  # the command writes the resolved config itself
  job:  # each run of a sweep
    chdir: false  # relative paths mean what they mean in the shell
