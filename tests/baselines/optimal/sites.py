"""Shortcuts for running optimisers, and tiny sites on which every run can be tried."""

import itertools

import numpy as np

import ev2marl
from tests.builders import scenario, session, station, transformer

OPTIMISERS = ["selfish", "coordinated", "mpc", "robust_mpc", "oracle"]
EXACT = ["policy.gap=0.00001", "policy.max_nodes=10000"]


def result(case, policy, overrides=()):
    """The one row of one episode."""
    return ev2marl.evaluate(case, [policy], 1, overrides=[*overrides, "workers=1"]).iloc[0]


def played(case, name, overrides=()):
    """Each step's actions, and the finished env."""
    env, policy = ev2marl.flat_env(case), ev2marl.make_policy(name, overrides)
    env.reset(seed=0)
    policy.reset(0)
    if policy.clairvoyant:
        policy.foresee(env.scenario)
    actions = []
    for _ in range(env.scenario.steps):
        actions.append(policy.act(env.view()))
        env.step(actions[-1])
    return np.array(actions), env


def planned_kw(case, name, overrides=()):
    return played(case, name, overrides)[1].history()["ev_power_kw"].tolist()


def cost_of(metrics, task):
    """What the oracle minimises last, from the simulator's metrics."""
    if task.name == "tracking":
        return metrics["tracking_error_kw2"]
    throughput_kwh = metrics["energy_charged_kwh"] + metrics["energy_discharged_kwh"]
    return task.throughput_per_kwh * throughput_kwh - metrics["profit"]


def every_run(case, levels):
    """The metrics of every sequence of actions from `levels`, for a `tiny` site."""
    actions = np.array(list(itertools.product(levels, repeat=2 * case.steps - 1)))
    actions = np.insert(actions, 1, 0, axis=1)
    env = ev2marl.batch_env(case, num_envs=len(actions))
    env.reset(seed=0)
    for step in np.split(actions, case.steps, axis=1):
        env.step(step.reshape(len(actions), len(case.stations), -1))
    return env.metrics()


def tiny(seed, *, whole, tracking=False):
    """Two EVs, the second from step 1 of three, on ports of 3 A at 1 kW per ampere.

    With `whole`, batteries are ideal and all amounts whole, so that whole amperes are optimal.
    """
    rng = np.random.default_rng(seed)

    def amount(low, high, size=None):
        drawn = rng.integers(low, high + 1, size) if whole else rng.uniform(low, high, size)
        return np.asarray(drawn, float).tolist()

    def pick(*options):
        return options[rng.integers(len(options))]

    least_a, shared = pick(0, 2, 2, 3), pick(True, False)
    hardware = {
        "kind": pick("ac", "dc"),
        "max_charge_a": amount(3, 5),
        "max_discharge_a": amount(3, 5),
        "port_max_charge_a": 3,
        "port_max_discharge_a": 3,
        "port_min_charge_a": least_a,
        "port_min_discharge_a": pick(0, 2),
    }
    own_prices = {"charge_price": rng.uniform(-0.1, 0.4, 3).tolist()}
    stations = [station("a", **hardware), station("b", **hardware, **own_prices)]
    sessions = []
    for k in range(2):
        most_kw = pick(1, 3, 5)
        losses = {
            "charge_efficiency": pick(0.8, 1),
            "discharge_efficiency": pick(0.8, 1),
            "transition_soc": pick(0.3, 0.6, 1),
        }
        sessions.append(
            session(
                "a" if shared else "ab"[k],
                port=k * shared,
                arrival=max(k, pick(0, 0, 1)),
                departure=3,
                capacity_kwh=8,
                arrival_kwh=amount(0, 8),
                desired_kwh=amount(2, 8 if whole else 7.9),
                min_kwh=amount(0, 4),
                max_ac_kw=most_kw,
                max_dc_kw=most_kw,
                min_ac_kw=pick(0, 0, min(most_kw, 2)),
                max_discharge_kw=pick(0, 1, 3, 3),
                **({} if whole else losses),
            )
        )
    event = {"announced": 1, "start": 1, "end": 2, "reduction_kw": amount(0, 2)}
    grid = {"load_kw": amount(0, 4, 3), "pv_kw": amount(0, 3, 3), "demand_response": [event]}
    return scenario(
        3,
        charge_price=rng.uniform(-0.1, 0.4, 3).tolist(),
        discharge_price=rng.uniform(-0.1, 0.5, 3).tolist(),
        setpoint_kw=amount(-2, 6, 3) if tracking else None,
        transformers=[transformer(max_kw=amount(2, 6), min_kw=amount(-4, 0), **grid)],
        stations=[station("a", ports=2, **hardware)] if shared else stations,
        sessions=sessions,
        task={"name": "tracking" if tracking else "profit", "throughput_per_kwh": pick(0, 0.02)},
    )
