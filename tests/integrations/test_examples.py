"""The examples run from training to a score, and the manual shows them as they are."""

import re
import sys

import pytest

from tests.builders import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("with_*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_is_short(example):
    assert len(example.read_text().splitlines()) < 40


def test_the_manual_shows_the_examples_as_they_are():
    page = (ROOT / "docs" / "trainers.md").read_text()
    shown = re.findall(r"<!-- (examples/\S+) -->\n```py\n(.*?)```\n", page, re.S)
    assert len(shown) == 2
    for file, code in shown:
        assert code == (ROOT / file).read_text()


def test_each_example_gets_a_benchmark_score(monkeypatch, capsys):
    for library in ("benchmarl", "ray", "stable_baselines3"):
        pytest.importorskip(library)
    from experiments import trainers

    monkeypatch.setattr(sys, "argv", ["trainers", "--quick"])
    trainers.main()
    page = capsys.readouterr().out
    assert "`torchrl_env`, `num_envs=256`" in page
    assert re.findall(r"^\| \[(\S+)\].* \| -?\d+ \(", page, re.M) == [e.name for e in EXAMPLES]
