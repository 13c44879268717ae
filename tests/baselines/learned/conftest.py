import shutil

import pytest

from ev2marl.support.files import bundled


@pytest.fixture
def folder(tmp_path):
    """A copy of a shipped policy, at a path that Hydra's grammar does not accept bare."""
    return shutil.copytree(
        bundled("policies") / "paper_tracking", tmp_path / "my runs (é)" / "policy"
    )
