"""Sites and reference runs that the adapters' tests share."""

import numpy as np

import ev2marl
from tests.builders import scenario, session, station

# Three stations, through a morning in which every day has EVs.
SMALL = ["topology.stations=3", "step_minutes=60", "steps=6", "behaviour.arrival_rate=10"]


def uneven():
    """`a` has an EV in steps 0 and 1. `b` has two ports, and an EV at the second from step 1."""
    stays = [session("a", departure=2), session("b", port=1, arrival=1, departure=4)]
    return scenario(stations=[station("a"), station("b", ports=2)], sessions=stays)


def plain(num_envs, split="train", **functions):
    return ev2marl.batch_env(
        "workplace", [*SMALL, f"split={split}"], num_envs=num_envs, **functions
    )


def distinct(arrays):
    return len({np.asarray(array).tobytes() for array in arrays})


def soc_and_price(view):
    return np.stack([view.soc, view.charge_prices(1)[:, 0]], axis=-1)


def rewards_of(policy, case, overrides=(), **options):
    """The days that `evaluate` plays with a policy, which must not fail."""
    days = ev2marl.evaluate(case, [policy], overrides=overrides, **options)
    assert days["reward"].notna().all(), days["error"].iloc[0]
    return days
