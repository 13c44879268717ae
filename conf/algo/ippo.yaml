# PPO with one actor shared by all ports, and a critic that sees only what the actor sees.
defaults: [mappo, _self_]
name: ippo  # this algorithm's name
