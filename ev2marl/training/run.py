"""A training run: spend the budget, validate on the way, keep the best, and survive a kill."""

import math
import sys
import time
from contextlib import closing
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ev2marl.baselines.learned.card import Card, Training
from ev2marl.baselines.learned.folder import read_folder, write_folder
from ev2marl.baselines.learned.network import Network
from ev2marl.observations.features import OBSERVATION_VERSION
from ev2marl.support.files import claimed
from ev2marl.support.version import __version__
from ev2marl.training.curves import Curves
from ev2marl.training.job import Job
from ev2marl.training.libraries import open_trainer
from ev2marl.training.output import POLICY, Output, Tally, read_tally, reading
from ev2marl.training.trainer import Trainer
from ev2marl.training.validation import validate, validate_afap

CHECKPOINT_EVERY_S = 60.0
# Drawing takes as long as several updates.
DRAW_EVERY_S = 30.0


def train(job: Job, folder: Path) -> Card:
    """Run or resume `job` in `folder`, and return the card of `folder/policy`."""
    with claimed(folder):
        output = Output(folder, job)
        checkpoint = output.latest()
        tally = read_tally(checkpoint) if checkpoint else Tally()
        afap = validate_afap(job)
        with open_trainer(job, tally.agent_steps) as trainer:
            run = _Run(job, trainer, output, tally)
            if checkpoint:
                run.resume(checkpoint)
            else:
                run.validate()
            output.begin()
            title = f"{job.algo.name} on {job.setup.settings.case}"
            task = job.setup.source.task.name
            with closing(Curves(folder, task, title, afap, tally.agent_steps)) as curves:
                if not checkpoint:
                    curves.log(tally.rows[0])
                try:
                    run.spend_budget(curves)
                except KeyboardInterrupt:
                    print(f"To resume, run it again with out={folder}", file=sys.stderr)
                    raise
    return read_folder(folder / POLICY)[0]


class _Run:
    def __init__(self, job: Job, trainer: Trainer, output: Output, tally: Tally) -> None:
        self._job, self._trainer, self._output, self._tally = job, trainer, output, tally
        self._best: list[Network] = []

    def resume(self, checkpoint: Path) -> None:
        with reading(checkpoint):
            self._trainer.restore(checkpoint)
            self._best = read_folder(checkpoint / POLICY)[1]
        left = "" if self._spent() < 1 else " Its budget is spent; raise it to train on."
        print(f"Resuming after {self._tally.agent_steps:,} agent-steps.{left}", file=sys.stderr)

    def validate(self) -> None:
        tally, networks = self._tally, self._trainer.networks()
        row = {
            "agent_steps": tally.agent_steps,
            "seconds": round(tally.seconds, 2),
            "cpu_seconds": round(tally.cpu_seconds, 2),
        }
        tally.rows.append(row | validate(self._job, self._trainer.design, networks))
        if self._best_row() is tally.rows[-1]:
            self._best = networks

    def spend_budget(self, curves: Curves) -> None:
        tally, times = self._tally, self._job.options.validation.times
        saved_at = drawn_at = time.monotonic()
        console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        with Progress(console=console, disable=not console.is_terminal) as progress:
            bar = progress.add_task("Training", total=1.0)
            while (spent := self._spent()) < 1:
                began, began_cpu = time.perf_counter(), time.process_time()
                tally.agent_steps += self._trainer.step(spent)
                tally.seconds += time.perf_counter() - began
                tally.cpu_seconds += time.process_time() - began_cpu
                progress.update(bar, completed=self._spent())
                due = math.floor(self._spent() * times) > math.floor(spent * times)
                if due:
                    self.validate()
                if due or time.monotonic() - saved_at > CHECKPOINT_EVERY_S:
                    self._output.checkpoint(tally, self._fill_checkpoint)
                    saved_at = time.monotonic()
                if due:
                    draw = time.monotonic() - drawn_at > DRAW_EVERY_S
                    drawn_at = time.monotonic() if draw else drawn_at
                    curves.log(tally.rows[-1])
                    self._publish(curves, draw)
                    console.print(self._status())
        self._publish(curves, draw=True)

    def _spent(self) -> float:
        return self._job.share_of_budget(self._tally.agent_steps, self._tally.seconds)

    def _best_row(self) -> dict[str, float]:
        return max(self._tally.rows, key=lambda row: row["score"])

    def _status(self) -> str:
        row = self._tally.rows[-1]
        return (
            f"{row['agent_steps']:>13,} agent-steps {row['seconds']:>6.0f} s   "
            f"reward {row['reward']:>10,.2f}   need met {row['need_met']:6.1%}   "
            f"overload {row['overload_kwh']:.1f} kWh{'   best' * (row is self._best_row())}"
        )

    def _fill_checkpoint(self, folder: Path) -> None:
        self._trainer.save(folder)
        write_folder(folder / POLICY, self._card(), self._best)

    def _publish(self, curves: Curves, draw: bool) -> None:
        write_folder(self._output.folder / POLICY, self._card(), self._best)
        curves.write_table(self._tally.rows)
        if draw:
            curves.draw(self._tally.rows)

    def _card(self) -> Card:
        job, tally, settings = self._job, self._tally, self._job.setup.settings
        best = dict(self._best_row())
        chosen_at = int(best.pop("agent_steps"))
        del best["seconds"], best["cpu_seconds"]
        validation = job.options.validation
        return Card(
            task=settings.task.name,
            observation_version=OBSERVATION_VERSION,
            observation=settings.observation,
            safety=settings.safety,
            safety_reserve=settings.safety_reserve,
            training=Training(
                command=job.command,
                algorithm=job.algo.name,
                seed=job.seed,
                shaping=self._trainer.shaping,
                agent_steps=tally.agent_steps,
                chosen_at_agent_steps=chosen_at,
                seconds=round(tally.seconds, 1),
                cpu_seconds=round(tally.cpu_seconds, 1),
                ev2marl_version=__version__,
            ),
            scores={validation.split: {"episodes": validation.episodes} | best},
            design=self._trainer.design,
            config=job.config,
            weights_sha256="",
        )
