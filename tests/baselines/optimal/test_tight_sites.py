"""Sites whose room is mostly below one EV's minimum current, where rounding is hardest."""

import numpy as np
import pytest

from ev2marl.baselines.optimal.search import Search
from tests.baselines.optimal.sites import cost_of, result
from tests.builders import scenario, session, station, transformer

STEPS = 12
BRIEF = ["policy.max_nodes=1"]


def tight(seed):
    """Three EVs with a minimum of 6 kW. Some steps' room misses that by a sliver."""
    rng = np.random.default_rng(seed)
    room_kw = rng.choice([3, 4, 5, 5.97, 6.5, 8], STEPS)
    least = {"port_min_charge_a": 6, "port_min_discharge_a": 6}
    sessions = [
        session(
            name,
            arrival=int(rng.integers(0, 4)),
            departure=int(rng.integers(8, STEPS + 1)),
            desired_kwh=rng.uniform(50, 70),
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
        )
        for name in "abc"
    ]
    return scenario(
        STEPS,
        charge_price=rng.uniform(0.1, 0.3, STEPS).tolist(),
        transformers=[transformer(max_kw=10, load_kw=(10 - room_kw).tolist())],
        stations=[station(name, **least) for name in "abc"],
        sessions=sessions,
    )


def score(case, policy, overrides=()):
    row = result(case, policy, overrides)
    return tuple(np.round([row.overload_kwh, row.unmet_kwh, cost_of(row, case.effective_task)], 4))


@pytest.mark.parametrize("binaries", [0, 500])
@pytest.mark.parametrize("seed", range(4))
def test_the_oracle_is_no_worse_than_least_laxity(seed, binaries):
    case, keys = tight(seed), [*BRIEF, f"policy.max_binaries={binaries}"]
    assert score(case, "oracle", keys) <= score(case, "least_laxity")


@pytest.mark.parametrize("seed", range(4))
def test_mpc_takes_at_most_slivers_of_overload_and_keeps_charging(seed):
    case = tight(seed)
    overload_kwh, unmet_kwh, _ = score(case, "mpc")
    assert overload_kwh <= 0.03 * STEPS
    assert unmet_kwh <= score(case, "least_laxity")[1] + 1e-3


def test_a_search_near_the_plan_does_not_keep_a_sliver_of_overload():
    # Only the last two steps have room, 7 kW each, so 14 of the 20 kWh can come without overload.
    case = scenario(
        stations=[station(port_min_charge_a=6, port_max_discharge_a=0)],
        transformers=[transformer(max_kw=10, load_kw=[4.01, 8, 3, 3])],
    )
    assert score(case, "oracle", ["policy.max_binaries=0"]) == pytest.approx((0, 6, 2.8))


def test_a_day_that_is_ahead_is_searched_once(monkeypatch):
    monkeypatch.delattr(Search, "run_from")
    case = scenario(charge_price=[0.3, 0.1, 0.2, 0.4])
    assert score(case, "oracle") == pytest.approx((0, 0, 3))
