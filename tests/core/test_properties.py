"""Laws that hold on any site under any actions."""

import math

import numpy as np
import pytest
from pytest import approx

import ev2marl
from tests.builders import awkward, run


def port_index(day, stay):
    before = [s.name for s in day.stations].index(stay.station)
    return sum(s.ports for s in day.stations[:before]) + stay.port


def port_powers(day, actions):
    """Each session's grid power in each step, from a day on which it leaves one step later."""
    powers = {}
    for k, stay in enumerate(day.sessions):
        # Neighbours matter through the station's limit, so only the stay's own end is moved.
        others = [s for s in day.sessions if (s.station, s.port) != (stay.station, stay.port)]
        env = ev2marl.flat_env(longer(day, [stay.replace(departure=day.steps + 1), *others]))
        env.reset()
        trace = []
        for action in actions[: stay.departure]:
            env.step(action)
            trace.append(env.view().power_kw[port_index(day, stay)])
        powers[k] = np.array(trace[stay.arrival :])
    return powers


def longer(day, sessions):
    def extend(part):
        series = {
            k: (*v, v[-1]) for k, v in part if isinstance(v, tuple) and k[-3:] in ("_kw", "ice")
        }
        return part.replace(**series)

    return extend(day).replace(
        steps=day.steps + 1,
        sessions=sessions,
        stations=[extend(s) for s in day.stations],
        transformers=[extend(t) for t in day.transformers],
    )


@pytest.mark.parametrize("seed", range(12))
def test_energy_is_conserved_and_no_hard_limit_is_passed(seed):
    day = awkward(seed)
    hours, stations = day.step_minutes / 60, {s.name: s for s in day.stations}
    shape = (day.steps, sum(s.ports for s in day.stations))
    actions = np.random.default_rng(seed).uniform(-1.5, 1.5, shape)
    env = run(day, actions)
    total_kw = np.zeros(day.steps)
    amps = {(name, way): np.zeros(day.steps) for name in stations for way in (1, -1)}
    profit = 0.0
    for k, power_kw in port_powers(day, actions).items():
        stay, during = day.sessions[k], slice(day.sessions[k].arrival, day.sessions[k].departure)
        charger = stations[stay.station]
        drawn, fed = power_kw.clip(min=0), -power_kw.clip(max=0)
        gains = (drawn * stay.charge_efficiency - fed / stay.discharge_efficiency) * hours
        energy_kwh = stay.arrival_kwh + np.cumsum(gains)
        assert energy_kwh[-1] == approx(env.sessions()["departure_kwh"][k])
        assert energy_kwh.max() <= stay.capacity_kwh + 1e-9
        assert (energy_kwh[fed > 0] >= stay.min_kwh - 1e-9).all()
        assert drawn.max() <= getattr(stay, f"max_{charger.kind}_kw") + 1e-9
        assert fed.max() <= stay.max_discharge_kw + 1e-9
        phases = min(charger.phases, stay.phases) / math.sqrt(charger.phases)
        kw_per_a = charger.voltage_v / 1000 * (phases if charger.kind == "ac" else 1)
        assert drawn.max() / kw_per_a <= charger.port_max_charge_a + 1e-9
        assert fed.max() / kw_per_a <= charger.port_max_discharge_a + 1e-9
        amps[charger.name, 1][during] += drawn / kw_per_a
        amps[charger.name, -1][during] += fed / kw_per_a
        total_kw[during] += power_kw
        profit += hours * fed @ day.discharge_price[during]
        profit -= hours * drawn @ (charger.charge_price or day.charge_price)[during]
    for name, charger in stations.items():
        assert amps[name, 1].max() <= charger.max_charge_a + 1e-9
        assert amps[name, -1].max() <= charger.max_discharge_a + 1e-9
    assert env.history()["ev_power_kw"].to_numpy() == approx(total_kw)
    assert env.metrics()["profit"] == approx(profit)
