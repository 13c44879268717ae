"""Small scenarios for tests: round numbers for hand-worked cases, and seeded awkward ones."""

from pathlib import Path

import numpy as np

import ev2marl
from ev2marl import Scenario

ROOT = Path(__file__).resolve().parent.parent
CASES = [
    "workplace",
    "campus",
    "public",
    "residential",
    "fast_hub",
    "city",
    "paper_tracking",
    "paper_profit",
]


def station(name="a", **changes):
    """One port at 1 kW per ampere, up to 10 kW each way."""
    return {
        "name": name,
        "transformer": "t",
        "kind": "ac",
        "ports": 1,
        "voltage_v": 1000,
        "phases": 1,
        "max_charge_a": 10,
        "max_discharge_a": 10,
        "port_min_charge_a": 0,
        "port_max_charge_a": 10,
        "port_min_discharge_a": 0,
        "port_max_discharge_a": 10,
    } | changes


def session(name="a", **changes):
    """An ideal 100 kWh EV that stays four steps and wants 20 kWh more."""
    return {
        "station": name,
        "port": 0,
        "arrival": 0,
        "departure": 4,
        "arrival_kwh": 40,
        "desired_kwh": 60,
        "capacity_kwh": 100,
        "min_kwh": 10,
        "max_ac_kw": 50,
        "max_discharge_kw": 50,
    } | changes


def transformer(name="t", **changes):
    return {"name": name, "max_kw": 100, "min_kw": -100} | changes


def fields(steps=4, **changes):
    """A scenario's fields, with steps of one hour so that kW and kWh are the same number."""
    return {
        "start": "2023-06-01T00:00:00+02:00",
        "step_minutes": 60,
        "steps": steps,
        "currency": "EUR",
        "charge_price": [0.2] * steps,
        "discharge_price": [0.1] * steps,
        "transformers": [transformer()],
        "stations": [station()],
        "sessions": [session(departure=steps)],
    } | changes


def scenario(steps=4, **changes):
    return Scenario(**fields(steps, **changes))


def run(case, actions, overrides=(), **functions):
    """A flat env after the given steps. A number in `actions` goes to every port."""
    env = ev2marl.flat_env(case, overrides, **functions)
    env.reset(seed=0)
    for action in actions:
        env.step(np.broadcast_to(action, env.action_space.shape))
    return env


def powers(case, actions, overrides=()):
    return run(case, actions, overrides).history()["ev_power_kw"].tolist()


def awkward(seed, setpoint=False):
    """A small site with everything that the model allows, in random proportions."""
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(6, 14))

    def series(low, high):
        return rng.uniform(low, high, steps + rng.integers(0, 3)).tolist()

    def event():
        start = int(rng.integers(0, steps))
        end, announced = start + int(rng.integers(1, 4)), start - int(rng.integers(0, 3))
        return {
            "announced": announced,
            "start": start,
            "end": end,
            "reduction_kw": rng.uniform(0, 9),
        }

    transformers = [
        transformer(
            f"t{w}",
            max_kw=rng.uniform(10, 40),
            min_kw=-rng.uniform(0, 20),
            load_kw=series(0, 25),
            pv_kw=series(0, 25),
            load_forecast_kw=series(0, 25),
            demand_response=[event() for _ in range(rng.integers(0, 3))],
        )
        for w in range(rng.integers(1, 4))
    ]
    stations, sessions = [], []
    for s in range(rng.integers(1, 6)):
        ports, v2g = int(rng.integers(1, 4)), rng.random() < 0.7
        stations.append(
            station(
                f"s{s}",
                transformer=f"t{rng.integers(len(transformers))}",
                kind=str(rng.choice(["ac", "ac", "dc"])),
                ports=ports,
                voltage_v=int(rng.choice([230, 400])),
                phases=int(rng.choice([1, 3])),
                max_charge_a=rng.uniform(20, 70),
                max_discharge_a=rng.uniform(20, 70) * v2g,
                port_min_charge_a=int(rng.choice([0, 6])),
                port_max_charge_a=32,
                port_min_discharge_a=int(rng.choice([0, 6])) * v2g,
                port_max_discharge_a=25 * v2g,
                charge_price=series(-0.2, 0.5) if rng.random() < 0.3 else None,
            )
        )
        for port in range(ports):
            arrival = int(rng.integers(0, 4))
            while arrival < steps:
                departure = min(steps, arrival + int(rng.integers(1, 9)))
                capacity_kwh = rng.uniform(10, 60)
                sessions.append(
                    session(
                        f"s{s}",
                        port=port,
                        arrival=arrival,
                        departure=departure,
                        capacity_kwh=capacity_kwh,
                        arrival_kwh=rng.uniform(0, capacity_kwh),
                        desired_kwh=rng.uniform(0.5, 1) * capacity_kwh,
                        min_kwh=0.2 * capacity_kwh,
                        max_ac_kw=float(rng.choice([3.6, 11, 22])),
                        max_dc_kw=float(rng.choice([8, 50])),
                        max_discharge_kw=float(rng.choice([0, 7, 11])),
                        min_ac_kw=float(rng.choice([0, 0, 2])),
                        phases=int(rng.choice([1, 3])),
                        charge_efficiency=float(rng.choice([0.9, 1])),
                        discharge_efficiency=float(rng.choice([0.85, 1])),
                        transition_soc=float(rng.choice([0.6, 1])),
                    )
                )
                arrival = departure + int(rng.integers(0, 3))
    rng.shuffle(sessions)
    weights = {"unmet_per_kwh": 2, "throughput_per_kwh": 0.02, "flat_observation": "stations"}
    return scenario(
        steps,
        step_minutes=int(rng.choice([5, 15, 60])),
        charge_price=series(-0.2, 0.5),
        discharge_price=series(-0.2, 0.5),
        setpoint_kw=series(0, 30) if setpoint else None,
        transformers=transformers,
        stations=stations,
        sessions=sessions,
        task={"name": "tracking" if setpoint else "profit", **weights},
    )


def random_actions(env, rng):
    """Actions for a parallel env, some of them out of range."""
    shape = env.action_space(env.possible_agents[0]).shape
    return {agent: rng.uniform(-1.2, 1.2, shape) for agent in env.possible_agents}
