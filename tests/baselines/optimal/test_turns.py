"""The oracle where selling pays more than buying costs, against plain branch and bound."""

import numpy as np
import pytest

from ev2marl.baselines.optimal import search
from tests.baselines.optimal.sites import EXACT, result
from tests.baselines.optimal.test_reward import REWARD, weighted
from tests.builders import scenario, session, station, transformer

STEPS = 6


def with_a_premium(seed):
    """Three ideal EVs under a limit that load and PV break at times. Odd seeds mix their powers."""
    rng = np.random.default_rng(seed)
    price = rng.uniform(0.2, 0.3, STEPS)
    sessions = [
        session(
            name,
            arrival=int(rng.integers(2)),
            departure=STEPS,
            capacity_kwh=20,
            arrival_kwh=rng.uniform(1, 20),
            desired_kwh=rng.choice([12, 20]),
            min_kwh=3,
            max_ac_kw=rng.choice([4, 7]) if seed % 2 else 7,
            max_discharge_kw=rng.choice([0, 5, 7]) if seed % 2 else 7,
        )
        for name in "abc"
    ]
    load_kw, pv_kw = rng.uniform(0, 14, (2, STEPS)).tolist()
    return scenario(
        STEPS,
        charge_price=price.tolist(),
        discharge_price=(1.4 * price).tolist(),
        transformers=[transformer(max_kw=6, min_kw=-6, load_kw=load_kw, pv_kw=pv_kw)],
        stations=[station(name) for name in "abc"],
        sessions=sessions,
        task=weighted(overload_per_kwh=0.1, unmet_per_kwh=0.3),
    )


@pytest.mark.parametrize("keys", [[], REWARD], ids=["first", "reward"])
@pytest.mark.parametrize("seed", range(6))
def test_the_rows_cut_off_no_run_and_annealing_comes_near_the_best(seed, keys, monkeypatch):
    case = with_a_premium(seed)
    with monkeypatch.context() as patch:
        patch.setattr(search, "pays_to_take_turns", lambda problem: False)
        best = result(case, "oracle", [*EXACT, *keys]).solver_objective
    linear = result(case, "oracle", [*EXACT, *keys, "policy.max_binaries=0"]).solver_bound
    branch = search.Search._branch_everywhere
    monkeypatch.setattr(
        search.Search,
        "_branch_everywhere",
        lambda self, priority, *rest: priority == search.COST or branch(self, priority, *rest),
    )
    row = result(case, "oracle", [*EXACT, *keys])
    assert best - 1e-4 <= row.solver_bound <= best + (linear - best) / 2 + 1e-3
    assert row.solver_objective == pytest.approx(best, rel=0.02)
