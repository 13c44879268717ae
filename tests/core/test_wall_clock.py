"""The site's clock, against pandas."""

import numpy as np
import pandas as pd
import pytest

from ev2marl.core.episodes import wall_clock_s
from ev2marl.scenario.time import zone_named


@pytest.mark.parametrize(
    "name",
    ["Europe/Amsterdam", "Australia/Lord_Howe", "Africa/Casablanca", "Pacific/Apia", "-03:30"],
)
def test_the_wall_clock_follows_every_change(name):
    halves_s = np.arange(1_293_840_000, 1_420_070_400, 1800)  # 2011 to 2014
    utc_s, zone = np.r_[halves_s[::-1], halves_s - 1], zone_named(name)
    shown = pd.to_datetime(utc_s, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    assert np.array_equal(wall_clock_s(utc_s, zone), shown.to_numpy("datetime64[s]").astype(int))
