"""`local_rule`, the guard, and the shipped `decentralised` policies."""

import copy

import numpy as np
import pytest

import ev2marl
from ev2marl.baselines.learned.folder import read_folder
from ev2marl.baselines.learned.inputs import port_columns, port_input_names
from ev2marl.baselines.stations.guard import Ports, guarded
from ev2marl.core import limits
from ev2marl.evaluation.plan import make_plan
from ev2marl.support.files import bundled
from tests.builders import CASES, awkward, scenario, session, station, transformer
from tests.core.test_limits import random_cables

SHIPPED = ["workplace", "residential", "public", "paper_profit", "paper_tracking"]


def under_the_guard(day, wish, overrides=()):
    """The metrics of a day on which each port's wish, in ratings, passes through its guard."""
    env = ev2marl.batch_env(day, ["observe=queue", *overrides])
    names = port_input_names(env.features)
    seen, info = env.reset(seed=0)
    while not info:
        rows = seen[0][:, port_columns(env.features, names)].reshape(-1, len(names))
        actions = guarded(Ports(rows, names), wish(len(rows)))
        seen, _, _, _, info = env.step(actions.reshape(1, -1, env.site.widest))
    return {name: value.item() for name, value in info["metrics"].items()}


@pytest.mark.parametrize("kind", ["plain", "hidden", "tracking", "premium", "cables"])
@pytest.mark.parametrize("seed", range(12))
def test_no_wish_overloads_a_limit(seed, kind, monkeypatch):
    day, rng = awkward(seed, setpoint=kind == "tracking"), np.random.default_rng(seed)
    tight = [transformer(each.name, max_kw=9, min_kw=-6) for each in day.transformers]
    day = day.replace(transformers=tight)
    if kind == "premium":
        day = day.replace(charge_price=[0.1] * day.steps, discharge_price=[0.5] * day.steps)
    if kind == "cables":
        monkeypatch.setattr(limits, "KINDS", [limits.transformer_limits, random_cables(seed)])
    hidden = ["reveal=false"] * (kind == "hidden")
    metrics = under_the_guard(day, lambda ports: rng.choice([-2, -0.3, 0.1, 2], ports), hidden)
    assert metrics["overload_kwh"] < 1e-4
    assert metrics["energy_charged_kwh"] > 0


@pytest.mark.parametrize("wish", [0.0, -1.0])
@pytest.mark.parametrize("transition_soc", [1.0, 0.5])
def test_a_port_that_would_never_charge_still_meets_its_deadline(wish, transition_soc):
    stay = session(departure=6, max_ac_kw=10, transition_soc=transition_soc, charge_efficiency=0.9)
    day = scenario(6, stations=[station(port_min_charge_a=2)], sessions=[stay])
    assert under_the_guard(day, lambda ports: np.full(ports, wish))["unmet_kwh"] < 1e-3


def test_the_guard_covers_a_load_beyond_the_limit_and_takes_up_pv():
    grid = transformer(max_kw=10, min_kw=-10, load_kw=[14, 0, 0, 0], pv_kw=[0, 16, 0, 0])
    metrics = under_the_guard(scenario(transformers=[grid]), np.zeros)
    assert metrics["overload_kwh"] < 1e-4
    assert metrics["energy_discharged_kwh"] == pytest.approx(4, abs=1e-3)


def test_the_rule_waits_for_cheap_steps_as_far_as_they_have_room():
    def cost(max_kw):
        day = scenario(
            8,
            charge_price=[0.3, 0.2, 0.2, 0.1, 0.1, 0.1, 0.1, 0.4],
            discharge_price=[0] * 8,
            transformers=[transformer(max_kw=max_kw)],
            stations=[station(name) for name in "abc"],
            sessions=[session(name, departure=8) for name in "abc"],
        )
        row = ev2marl.evaluate(day, ["local_rule"]).iloc[0]
        assert max(row["unmet_kwh"], row["overload_kwh"]) < 1e-2
        return -row["profit"]

    # The 60 kWh cost 6 in the cheapest steps, and on a 10 kW limit at least 8.
    assert cost(1000) == pytest.approx(6, abs=1e-2)
    assert cost(10) >= 8 - 1e-2


@pytest.mark.parametrize("case", SHIPPED)
@pytest.mark.parametrize("name", ["local_rule", "decentralised"])
def test_a_stations_action_changes_with_nothing_but_its_own_observation(name, case):
    env, rng = ev2marl.parallel_env(case, ["observe=queue"]), np.random.default_rng(0)
    policy, stranger = (ev2marl.make_policy(name, [f"case={case}"]) for _ in range(2))
    seen, heard = env.reset(seed=1)[0], []
    while env.agents:
        view, site = env.view(), env.view().site
        together = policy.act(view)
        # Every other station's row, and all else that a view holds of their EVs, is scrambled.
        s = site.port_station[np.argmax(view.plugged)]
        scrambled, own = copy.copy(view), site.port_station == s
        scrambled.observations = rng.permutation(view.observations)
        scrambled.observations[s] = view.observations[s]
        scrambled.ports = view.ports.copy()
        scrambled.ports["energy_kwh"] = scrambled.ports["departure"] = 0
        np.testing.assert_allclose(policy.act(scrambled)[own], together[own], atol=1e-5)
        by_station = together.reshape(len(site.agents), -1)
        heard += [(seen[site.agents[s]].copy(), by_station[s])]
        seen = env.step(dict(zip(site.agents, by_station, strict=True)))[0]
    # A policy that never saw the site gives the same, in any order.
    for k in rng.permutation(len(heard)):
        np.testing.assert_allclose(stranger.act_alone(heard[k][0]), heard[k][1], atol=1e-4)
    assert len({action.tobytes() for _, action in heard}) > 3


@pytest.mark.parametrize("name", ["local_rule", "decentralised"])
def test_a_row_without_the_queue_is_refused_with_the_remedy(name):
    row = ev2marl.parallel_env("workplace").reset(seed=0)[0]["station_0"]
    with pytest.raises(ev2marl.InputError, match="observe=queue"):
        ev2marl.make_policy(name).act_alone(row)


@pytest.mark.parametrize("case", CASES)
def test_both_bring_their_observe_to_any_case_and_need_no_central_part(case):
    overrides = ["workers=1", *["topology.stations=40"] * (case == "city")]
    table = ev2marl.evaluate(case, ["local_rule", "decentralised"], 2, overrides=overrides)
    assert not table[["safety", "central", "clairvoyant"]].any(axis=None)
    assert (table["observe"] == "queue").all()
    assert table["overload_kwh"].max() < 1e-3
    assert table["need_met"].min() > 0.8


def test_a_comparison_includes_them_and_says_what_they_hear():
    plan = make_plan("workplace", None, 1, 0, ["observe=local"], {})
    assert {"local_rule", "decentralised"} <= set(plan.policies)
    assert any("hear observe=queue, not local" in note for note in plan.notes)


@pytest.mark.parametrize("case", SHIPPED)
def test_a_shipped_policy_still_scores_what_its_card_says(case):
    from experiments.ladder import played_in_batch

    folder = bundled("policies") / "decentralised" / case
    card = read_folder(folder)[0]
    scores = card.scores["test"]
    ours = played_in_batch([str(folder)], case, [], int(scores["episodes"]))
    assert ours["reward"].mean() == pytest.approx(scores["reward"], rel=0.01, abs=0.1)
    readme = (bundled("policies") / "README.md").read_text("utf-8").replace("\\", "")
    assert card.training.command in " ".join(readme.split())


@pytest.mark.parametrize("name", ["profit", "tracking"])
def test_a_row_of_the_other_task_is_refused(name):
    day = scenario(setpoint_kw=[5] * 4, task={"name": name, "reveal": True, "observe": "queue"})
    row = ev2marl.parallel_env(day).reset(seed=0)[0]["a"]
    other = "tracking" if name == "profit" else "profit"
    assert ev2marl.make_policy("decentralised", [f"task={name}"]).act_alone(row).shape == (1,)
    with pytest.raises(ev2marl.InputError, match=f"trained for the {other} task"):
        ev2marl.make_policy("decentralised", [f"task={other}"]).act_alone(row)


@pytest.mark.parametrize("case", ["workplace", "paper_profit", "paper_tracking"])
def test_a_replay_gets_the_network_that_its_prices_and_task_call_for(case, tmp_path):
    saving = [f"out={tmp_path}", "save_replays=true", "figures=[]"]
    played = ev2marl.evaluate(case, ["decentralised"], 1, overrides=saving).iloc[0]
    replayed = ev2marl.evaluate(tmp_path / "replays", ["decentralised"]).iloc[0]
    assert played["trained_on"] == replayed["trained_on"] == case
    assert played["reward"] == pytest.approx(replayed["reward"])


def test_a_policy_that_never_met_a_peak_charge_still_spares_the_peak():
    keys = ["task.peak_per_kw=3.46", "task.peak_so_far_kw=60", "split=validation"]
    table = ev2marl.evaluate("workplace", ["local_rule", "decentralised"], 20, overrides=keys)
    rise_kw = table.groupby("policy")["peak_rise_kw"].mean()
    # One that ignores the peak fills the transformer's 80 kW on nearly every day.
    assert rise_kw["decentralised"] < rise_kw["local_rule"] + 3 < 17
