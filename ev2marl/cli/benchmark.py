"""usage: ev2marl benchmark [key=value ...]

Score policies on a frozen suite of tasks and test days, beside the stored baselines. Print the
leaderboard, and write it as a page, CSV, LaTeX and marl-eval's JSON.

examples:
  ev2marl benchmark                                       the baselines alone
  ev2marl benchmark policies=[mine/policy] tasks=[workplace,large]
  ev2marl benchmark 'policies=[runs/{task}/*/policy]'     a policy for each task and seed
  ev2marl benchmark 'policies={ppo:[mine.seed0,mine.seed1]}'

keys:
  policies=[A,B]        as in `ev2marl compare`. In a folder's path, {task} stands for each task's
                        name, and * for the training seeds of one method. In a dict by name, a
                        list holds the seeds
  tasks=[A,B]           by default, all that `ev2marl list` shows
  out=FOLDER            by default outputs/DATE/TIME
  overwrite=BOOL        replace the results in that folder

These apply to your policies as in `ev2marl compare`: observe, observation, flat_observation,
safety, safety_reserve, policy.*, workers and ray_address. No other key can be set.
"""

from collections.abc import Sequence

from ev2marl.cli.arguments import default_folder, flag, own_keys


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.benchmarking import benchmark, tables
    from ev2marl.cli.table import print_table
    from ev2marl.evaluation.stored import REPORT

    keys, overrides = own_keys(arguments, "policies", "tasks", "out", "overwrite")
    folder, overwrite = keys.get("out") or default_folder(), flag(keys, "overwrite")
    policies, tasks = keys.get("policies"), keys.get("tasks")
    board = benchmark(policies, tasks, overrides, out=folder, overwrite=overwrite)
    table = tables.overall(board)
    table.notes.extend(f"Sees {name}: {about}" for name, about in tables.sights(board).items())
    print_table(tables.TITLE, table)
    print(f"Report: {folder}/{REPORT}")
