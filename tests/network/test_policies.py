import numpy as np
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.baselines.safe import Safe
from ev2marl.core.linear import linear_rows
from ev2marl.envs.setup import set_up
from ev2marl.support.files import bundled
from tests.builders import awkward, run, scenario, session, station
from tests.network.grids import wired

SHARING = ["least_laxity", "earliest_deadline", "round_robin", "fair_share"]
VIOLATIONS = ["overcurrent_ah", "voltage_violation_pu_h"]


@pytest.mark.parametrize("case", ["feeder", "rural_feeder", "caltech"])
def test_the_rules_keep_the_limits_that_afap_breaks(case):
    names = ["afap", *SHARING, "local_rule", Safe(ev2marl.make_policy("random"))]
    table = ev2marl.evaluate(case, names, 1, overrides=["workers=1", "start=2023-01-17"])
    broken = table.filter(VIOLATIONS).to_numpy()
    assert broken[0].max() > 0.1
    assert (broken[1:] <= 1e-3 * broken[0]).all()
    assert table["need_met"].min() > 0.95


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("reveal", ["true", "false"])
def test_no_step_is_worse_than_idle_on_awkward_sites(seed, reveal):
    day = wired(awkward(seed), seed)

    def played(name, *overrides):
        policy, env = ev2marl.make_policy(name), run(day, [], [f"reveal={reveal}", *overrides])
        policy.reset(0)
        for _ in range(day.steps):
            env.step(np.ravel(policy.act(env.view())))
        return env.history()[VIOLATIONS].to_numpy()

    idle = played("idle")
    # A hidden battery may take less than it is offered, which can unbalance the phases.
    slack = 1e-6 if reveal == "true" else 0.05 * played("random").max(axis=0)
    for setting in (["fair_share"], ["round_robin"], ["random", "safety=true"]):
        assert (played(*setting) <= idle + slack).all(), setting


def test_a_fuse_is_filled_by_urgency_or_evenly_in_pilots():
    hardware = {"voltage_v": 200, "max_charge_a": 32, "port_max_charge_a": 32}
    day = scenario(
        stations=[station(name, pilots_a=[8, 16, 24, 32], **hardware) for name in "abc"],
        sessions=[
            session(name, desired_kwh=kwh) for name, kwh in zip("abc", (60, 80, 70), strict=True)
        ],
        current_limits=[{"name": "fuse", "max_a": 50}],
    )
    view = run(day, []).view()
    assert (32 * ev2marl.make_policy("least_laxity").act(view)).tolist() == [0, 32, 16]
    assert (32 * ev2marl.make_policy("fair_share").act(view)).tolist() == [16, 16, 16]


def test_a_trained_policy_that_cannot_see_the_wiring_is_refused():
    with pytest.raises(InputError, match="cannot see this site's"):
        ev2marl.evaluate(
            "feeder", [str(bundled("policies") / "paper_tracking")], 1, overrides=["task=tracking"]
        )


@pytest.mark.parametrize("case", ["rural_feeder", "caltech"])
def test_the_linear_rows_are_near_the_true_flow_at_light_load(case):
    site, random = set_up(case, []).source.site, np.random.default_rng(0)
    stations = np.arange(len(site.agents))
    power_kw, base_kw = random.uniform(0, 0.3, (len(stations), 3)), random.uniform(0, 9, (1, 2, 3))
    rows = linear_rows(site.wiring, stations, stations * 0 + 1, base_kw, 0 * power_kw, power_kw)
    slack = rows.room - rows.shares @ power_kw
    error = np.abs(rows.true_slack(power_kw) - slack) * rows.unit_per_row[:, np.newaxis]
    assert error[~rows.is_voltage].max() < 3 and error[rows.is_voltage].max(initial=0) < 2e-4
    assert not rows.binds.any() and rows.leads.any()
    assert rows.true_slack(40 * power_kw).min() < 0


@pytest.mark.parametrize("case", ["feeder", "caltech", "campus"])
def test_a_station_decides_from_its_own_row(case):
    env, rule = ev2marl.parallel_env(case, ["observe=queue"]), ev2marl.make_policy("local_rule")
    seen, _ = env.reset(seed=0)
    for step in range(60):
        actions = rule.act(env.view())
        if step % 10 == 9:
            np.testing.assert_allclose(
                np.ravel([rule.act_alone(row) for row in seen.values()]), actions
            )
        seen = env.step(dict(zip(env.agents, actions[:, np.newaxis], strict=True)))[0]
    assert env.metrics()["energy_charged_kwh"] > 0


@pytest.mark.parametrize("name", ["least_laxity", "alap", "local_rule"])
def test_a_need_between_two_pilots_gets_the_higher(name):
    day = scenario(
        stations=[station(pilots_a=[4, 10])], sessions=[session(max_ac_kw=9, desired_kwh=75)]
    )
    assert ev2marl.evaluate(day, [name])["unmet_kwh"][0] == pytest.approx(0, abs=1e-6)
