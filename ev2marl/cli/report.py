"""usage: ev2marl report FOLDER [key=value ...]

Rebuild the report of one `ev2marl compare`, or gather a sweep of `compare -m` or `train -m` into
one table, FOLDER/sweep.csv and FOLDER/report.html. Nothing is simulated again.

examples:
  ev2marl report june figures=[pdf,png]
  ev2marl compare -m topology.stations=10,100 seed=0,1 out=sizes
  ev2marl report sizes

keys:
  figures=[pdf,png]     formats in which figures are also saved; by default the run's, or pdf
  overwrite=BOOL        replace files of the same names that a report did not write
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from ev2marl.support.errors import InputError

_KEYS = ("figures", "overwrite")


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.cli.table import print_run, print_table
    from ev2marl.config import compose, settings_of
    from ev2marl.evaluation.stored import RESULTS, StoredRun
    from ev2marl.report.gathered import tables_of, title_of, write_sweep
    from ev2marl.report.single import traced_site, write_report
    from ev2marl.report.sweep import read_sweep, run_folders

    overrides = [text for text in arguments if "=" in text and text.split("=")[0] in _KEYS]
    folder = _folder([text for text in arguments if text not in overrides])
    settings = settings_of(compose(overrides=overrides))
    if (folder / RESULTS).exists():
        run = StoredRun.load(folder)
        chosen = any(text.startswith("figures=") for text in overrides)
        # Files first, so that no fault in printing can cost one.
        report = write_report(run, settings.figures if chosen else None, settings.overwrite)
        print_run(run, traced_site(run))
        if run_folders(folder):
            print(f"Warning: {folder} is a run, so its subfolders are ignored.", file=sys.stderr)
    else:
        sweep = read_sweep(folder)
        results, report = write_sweep(sweep, settings.figures, settings.overwrite)
        for table in tables_of(sweep, brief=True):
            print_table(title_of(sweep), table)
        for sentence in sweep.missing:
            print(sentence)
        print(f"Results: {results}")
    print(f"Report: {report.resolve()}")


def _folder(given: Sequence[str]) -> Path:
    if len(given) != 1:
        raise InputError(
            "Name one folder, as in `ev2marl report outputs/june`. The only keys are "
            f"{' and '.join(_KEYS)}." + f" Got: {' '.join(given)}" * bool(given)
        )
    folder = Path(given[0]).expanduser()
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the out= folder of a run or a sweep.")
    return folder
