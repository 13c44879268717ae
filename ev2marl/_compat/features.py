"""`tasks.features`: the names of each block as a tuple."""

from ev2marl.observations import broadcast, local
from ev2marl.observations.features import OBSERVATION_VERSION as OBSERVATION_VERSION
from ev2marl.observations.features import Features as Features

CLOCK = tuple(local.CLOCK.functions)
PRICES = tuple(local.PRICES.functions)
STATION = tuple(local.STATION.functions)
MESSAGE = tuple(broadcast.BROADCAST.functions)
SITE = tuple(broadcast.SITE.functions)
PORT_ALWAYS = tuple(local.PORT.functions)
PORT_REVEALED = tuple(local.REVEALED.functions)
