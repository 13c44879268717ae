# Follow a power setpoint with all EVs together.
name: tracking  # the reward is -(setpoint - EV power)^2, in kW^2
