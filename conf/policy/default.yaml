# Options of the built-in policies.
setpoint_fraction: 1.0  # the share of the setpoint that the four sharing heuristics fill
objective: priorities  # the optimisers put overload, then unmet energy, then cost first; or maximise the task's `reward`
horizon_steps: 25  # steps that mpc plans one by one; later ones are merged, up to an hour each
replan_steps: 8  # mpc keeps to a plan for at most this many steps, while no EV comes and it fits
reserve_share: null  # later room kept for new EVs; null has mpc expect them, and is 0.25 in coordinated
gap: 0.005  # the oracle stops this near its bound, as a share of its objective (or of 1, if more)
max_nodes: 100  # nodes at which the oracle's branch and bound stops
max_binaries: 500  # with more binaries than this, the oracle branches only near its rounded plan
time_limit_s: 60.0  # seconds for any one plan; a backstop, and rows that hit it are marked
