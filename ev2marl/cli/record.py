"""usage: ev2marl record policy=NAME [key=value ...]

Play a policy in flat_env, and keep every step as a Minari data set for offline learning.

examples:
  ev2marl record policy=mpc episodes=1000 out=mpc-v0
  ev2marl record case=public policy=mine/policy episodes=200 out=~/.minari/datasets/mine-v0

main keys:
  policy=NAME           one of `ev2marl list`, a trained policy's folder, or module.name
  episodes=N  seed=N    how many days (20), and which (0)
  split=NAME            the weeks that days come from: train (default), validation, test, all
  out=FOLDER            the data set; by default outputs/DATE/TIME. Give it again to resume
  overwrite=BOOL        replace the data set in that folder
  workers=N             processes that play days; by default every core, if the run is long

The keys that describe the site are those of `ev2marl compare --help`.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from ev2marl.cli.arguments import default_folder, flag, own_keys
from ev2marl.support.errors import InputError, counted


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.evaluation.recording import record

    keys, overrides = own_keys(arguments, "policy", "out", "overwrite")
    if not isinstance(keys.get("policy"), str):
        raise InputError("A data set holds one policy's days. Name it as in policy=mpc.")
    folder = Path(keys.get("out") or default_folder()).expanduser().absolute()
    try:
        plan = record(keys["policy"], overrides, folder, flag(keys, "overwrite"))
    except KeyboardInterrupt:
        print(f"To resume, run it again with out={folder}", file=sys.stderr)
        raise
    print(f"Recorded {counted(len(plan.days), 'episode')}. To open them:")
    print(f"  minari.load_dataset({str(folder)!r})")
