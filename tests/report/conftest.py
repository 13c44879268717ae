import pytest

import ev2marl
from ev2marl.evaluation.stored import StoredRun
from tests.builders import scenario, session, transformer


@pytest.fixture
def stored(tmp_path):
    """Plays policies on scenarios, and gives the stored run."""

    def play(days, policies, overrides=(), **functions):
        for k, day in enumerate(days):
            day.save(tmp_path / "days" / f"{k}.scenario.json")
        out = tmp_path / "out"
        settings = [f"replay={tmp_path / 'days'}", f"out={out}", "figures=[]", *overrides]
        ev2marl.evaluate(policies=policies, overrides=settings, **functions)
        return StoredRun.load(out)

    return play


@pytest.fixture
def days():
    """An EV needs 20 kWh behind 6 kW, at 0.1, 0.2 and 0.3 per kWh. `afap` takes 40 at 10 kW."""
    return [
        scenario(
            charge_price=[price] * 4,
            discharge_price=[0] * 4,
            transformers=[transformer(max_kw=6)],
            sessions=[session(max_discharge_kw=0)],
        )
        for price in (0.1, 0.2, 0.3)
    ]
