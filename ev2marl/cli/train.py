"""usage: ev2marl train [-m] [key=value ...]

Train a policy, score it on validation days as it learns, and keep the best in OUT/policy.

examples:
  ev2marl train case=workplace minutes=2 out=mine
  ev2marl compare case=workplace policies=[afap,mine/policy]
  ev2marl train case=paper_tracking algo=ippo credit=difference agent_steps=10000000
  ev2marl train -m algo=mappo,central_ppo seed=0,1            a sweep of four runs
  ev2marl train -m hydra/sweeper=optuna 'algo.clip=interval(0.1,0.4)'
                                                              a search for the best score

main keys:
  algo=NAME             mappo (default), ippo, independent_ppo, pooled_ppo, central_ppo,
                        central_sac, es, or sb3_ and one of a2c, ars, ddpg, ppo, sac, td3, tqc, trpo
  minutes=N             the budget in minutes of training (5)
  agent_steps=N         or in steps times stations; the same seed then gives the same policy
  seed=N                decides the first weights, the days and exploration (0)
  credit=NAME           what an agent is paid: local (default), team or difference
  safety=BOOL           train within the safety layer, which the policy then brings with it
  workers=N             processes that simulate; by default 1, or on a cluster one per CPU
  ray_address=HOST:PORT simulate on a Ray cluster; by default nothing leaves this machine
  out=FOLDER            by default outputs/DATE/TIME; give it again to resume a stopped run
  overwrite=BOOL        replace a different run in that folder

The keys that describe the site are those of `ev2marl compare --help`.
`ev2marl train --cfg job` prints every key with its value.
"""

from collections.abc import Sequence
from pathlib import Path

from ev2marl.support.errors import InputError


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.cli.launch import launch

    launch(_train, arguments, "train")


def _train(overrides: list[str], folder: Path) -> float | None:
    from ev2marl.cli.search import is_searching
    from ev2marl.training.job import make_job

    job = make_job(overrides)
    splits = {job.options.validation.split, job.validation_setup.settings.split}
    sees_test_days = bool(splits & {"test", "all"})
    if sees_test_days and is_searching():
        raise InputError(
            "A search must not see test days, and this run would validate on some. Leave out "
            "validation.split and start, and give files that span several weeks."
        )
    # Only now is it known that the extra is installed.
    from ev2marl.training.output import CURVE, POLICY
    from ev2marl.training.run import train

    card = train(job, folder)
    training = card.training
    print(
        f"Trained for {training.agent_steps:,} agent-steps in {training.seconds:.0f} s, "
        f"and kept the policy from {training.chosen_at_agent_steps:,}."
    )
    print(f"Policy: {folder / POLICY}\nLearning curve: {folder / CURVE}")
    return None if sees_test_days else card.scores[job.options.validation.split]["score"]
