"""usage: ev2marl compare [-m] [key=value ...]

Run policies on the same days, print a table, and write results.csv, config.yaml and report.html.

examples:
  ev2marl compare
  ev2marl compare case=paper_tracking policies=[afap,round_robin] episodes=100
  ev2marl compare topology.stations=50 start=2024-06-03 save_replays=true out=june
  ev2marl compare replay=june/replays policies=[least_laxity]
  ev2marl compare sessions=my_log.csv prices=my_prices.csv timezone=Europe/London
  ev2marl compare -m topology.stations=10,100 seed=0,1        a sweep of four runs
  ev2marl compare -m hydra/sweeper=optuna policies=[mpc] 'policy.reserve_share=interval(0,0.5)'
                                                              a search for the best reward

main keys:
  case=NAME             workplace (default), or another of `ev2marl list`
  policies=[A,B]        by default, all of `ev2marl list` that fit the task
  episodes=N  seed=N    how many days (20), and which (0)
  task=NAME             profit or tracking
  uncertainty=realistic unsure drivers, unpublished prices and poor forecasts
  task.peak_per_kw=N  topology.battery_kwh=N    a peak charge, and a site battery
  reveal=BOOL           show SoC, desired energy and departure to policies
  topology.stations=N   also topology.ports (per station) and topology.transformers
  steps=N  step_minutes=N  start=DATE  timezone=NAME
  split=NAME            the weeks that days come from: test (default), train, validation, all
  safety=BOOL           repair every policy's actions to respect limits and deadlines
  replay=PATH           run a scenario file, or a folder of them
  save_replays=BOOL     keep each day as a scenario file
  out=FOLDER            by default outputs/DATE/TIME
  overwrite=BOOL        replace the results of a different run in that folder
  workers=N             processes that play days; by default every core, if the run is long
  report_episodes=[N]   the days that the report draws in detail ([0])
  figures=[pdf,png]     formats in which its figures are also saved ([pdf])

your own files:
  sessions=FILE         a log of charging sessions, whose real days are replayed
  fit=true              draw new days with that log's habits instead
  prices=FILE           energy prices over time, or a time-of-use tariff
  borrow.prices=YEAR    use that year's prices where they do not cover the days
  load=FILE  pv=FILE    other load, and solar generation
  setpoint=FILE         the power to follow in the tracking task
  carbon=FILE           the grid's carbon intensity, or a number in g/kWh
  network=FILE          an electrical network, in our JSON or pandapower's
  topology=FILE  fleet=FILE    tables of your stations, and of your EV models
  ev2gym=FILE           an EV2Gym config
  strict=true           refuse faulty rows and gaps, rather than report them
`ev2marl inspect FILE` shows how a file is understood.

`ev2marl compare --cfg job` prints every key with its value, and `ev2marl list` names the folder
whose files explain each. In zsh, quote brackets: 'policies=[afap,alap]'.
"""

import sys
from collections.abc import Sequence
from pathlib import Path


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.cli.launch import launch

    launch(_compare, arguments)


def _compare(overrides: list[str], folder: Path) -> float:
    from ev2marl.cli.table import print_run
    from ev2marl.config.compose import config_of
    from ev2marl.evaluation.plan import make_plan
    from ev2marl.evaluation.run import run
    from ev2marl.evaluation.stored import RESULTS, StoredRun

    plan = make_plan("workplace", None, None, None, overrides, {})
    for note in plan.notes:
        print(note, file=sys.stderr)
    results = run(plan, folder, progress=True)
    stored = StoredRun(folder, config_of(plan.settings), results)
    # Files first, so that no fault in printing can cost one.
    report = None
    try:
        from ev2marl.report.single import write_report

        report = write_report(stored)
    except Exception as error:
        print(
            f"Warning: The results are saved, but the report failed ({error!r}). "
            f"To try again, run `ev2marl report {folder}`.",
            file=sys.stderr,
        )
    print_run(stored, plan.days[0].setup.source.site)
    print(f"Results: {folder / RESULTS}")
    if report:
        print(f"Report: {report}")
    if "error" in results:
        raise SystemExit(1)
    return float(results["reward"][results["policy"] == next(iter(plan.policies))].mean())
