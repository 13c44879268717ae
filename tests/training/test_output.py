"""A folder resumes only the run whose data it was trained on."""

import json

import pytest

from ev2marl import InputError
from ev2marl.training.job import make_job
from ev2marl.training.output import INPUTS, Output, Tally
from tests.builders import ROOT

pytest.importorskip("ray")

FILES = {
    "fleet": ("fleet.csv", "name,capacity_kwh,max_ac_kw\nvan,{},11\n"),
    "reward": ("own_reward.py", "def pay(outcome):\n    return {} * outcome.profit\n"),
}


@pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")
@pytest.mark.parametrize("key", FILES)
def test_a_changed_file_makes_it_a_different_run(key, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    file, text = tmp_path / FILES[key][0], FILES[key][1]
    setting = f"fleet={file}" if key == "fleet" else "reward=own_reward.pay"

    def opened(number, *more):
        file.write_text(text.format(number))
        return Output(tmp_path / "run", make_job([setting, *more]))

    (tmp_path / "run").mkdir()
    first = opened(60)
    first.begin()
    first.checkpoint(Tally(agent_steps=5), lambda _: None)
    assert opened(60).latest() is not None
    with pytest.raises(InputError, match=rf"different run: .*{key}.* has changed"):
        opened(80)
    assert opened(80, "overwrite=true").latest() is None

    # A folder that has no checksums still resumes.
    (tmp_path / "run" / INPUTS).unlink()
    assert opened(80).latest() is not None


def test_a_run_of_release_0_1_is_not_resumed_on_other_days(tmp_path):
    card = json.loads((ROOT / "tests/compatibility/version_1/policy/card.json").read_text())
    (tmp_path / "config.yaml").write_text(json.dumps(card["config"]))
    with pytest.raises(InputError, match=r"from release 0\.1"):
        Output(tmp_path, make_job([]))
