"""The shipped policies: which one is picked, and that they are as good as their cards say."""

import subprocess
import sys

import pytest

import ev2marl
from ev2marl.baselines.learned.folder import read_folder
from ev2marl.evaluation.plan import make_plan
from ev2marl.support.files import bundled

SHIPPED = {
    name: bundled("policies") / name for name in ("paper_tracking", "paper_profit", "workplace")
}


def rewards(case, policies, overrides=(), episodes=1):
    table = ev2marl.evaluate(case, policies, episodes, overrides=[*overrides, "workers=1"])
    return table.groupby("policy")["reward"].mean()


@pytest.mark.parametrize(
    ("case", "overrides", "expected"),
    [
        ("paper_profit", [], "paper_profit"),
        ("paper_profit", ["market=dutch"], "paper_profit"),
        ("workplace", [], "workplace"),
        ("workplace", ["market=paper"], "workplace"),
        ("public", [], "workplace"),
        ("public", ["market=paper"], "paper_profit"),
        ("public", ["market.discharge_price_factor=0.5", "start=2023-07-02"], "workplace"),
    ],
)
def test_the_choice_for_profit(case, overrides, expected):
    both = {name: SHIPPED[name] for name in ("paper_profit", "workplace")}
    reward = rewards(case, {"pretrained": "pretrained", **both}, overrides)
    assert reward["paper_profit"] != reward["workplace"]
    assert reward["pretrained"] == reward[expected]


@pytest.mark.parametrize("case", SHIPPED)
def test_a_replay_gets_the_policy_of_the_case_it_came_from(case):
    env = ev2marl.flat_env(case)
    env.reset(seed=1)
    reward = rewards(env.scenario, {"pretrained": "pretrained", "own": SHIPPED[case]})
    assert reward["pretrained"] == reward["own"]


def test_the_tracking_policy_acts_alike_when_it_is_shown_more():
    usual = rewards("paper_tracking", ["pretrained"]).item()
    shown_more = rewards("paper_tracking", ["pretrained"], ["reveal=true", "observe=global"])
    assert shown_more.item() == pytest.approx(usual)


def test_it_joins_the_default_comparison_where_it_fits():
    assert "pretrained" in make_plan("workplace", None, 1, 0, [], {}).policies
    hidden = make_plan("workplace", None, 1, 0, ["reveal=false"], {})
    assert any(note.startswith("Skipped pretrained") for note in hidden.notes)


@pytest.mark.parametrize("case", SHIPPED)
def test_a_shipped_policy_still_scores_what_its_card_says(case):
    scores = read_folder(SHIPPED[case])[0].scores["test"]
    table = ev2marl.evaluate(case, ["pretrained"], int(scores["episodes"]), overrides=["workers=1"])
    ours = table[table["policy"] == "pretrained"]
    # Rounding differs between processors, and a day's later steps magnify it.
    for metric, tolerance in (("reward", 0.02), ("profit", 0.02), ("satisfaction", 0.001)):
        slack = 0.2 * (metric != "satisfaction")
        assert ours[metric].mean() == pytest.approx(scores[metric], rel=tolerance, abs=slack)


def test_running_a_policy_needs_no_learning_library():
    code = (
        "import sys, ev2marl; ev2marl.evaluate('workplace', ['pretrained'], 1); "
        "print({'torch', 'ray', 'ev2marl.training'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


def test_the_readme_gives_the_command_on_each_card():
    text = " ".join(
        (bundled("policies") / "README.md").read_text("utf-8").replace("\\", "").split()
    )
    for folder in SHIPPED.values():
        assert f"``` {read_folder(folder)[0].training.command} ```" in text
