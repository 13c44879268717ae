"""Writing a comparison's folder, so that a killed run resumes and no results are lost."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from ev2marl.config.compose import config_of
from ev2marl.evaluation import stored
from ev2marl.evaluation.identity import identity
from ev2marl.evaluation.plan import Day, Plan
from ev2marl.evaluation.play import Played, Row
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError
from ev2marl.support.files import claimed, write_atomically
from ev2marl.support.version import __version__
from ev2marl.tasks.terms import Peak, price_of

JOURNAL = "unfinished.jsonl"


class Output:
    """A folder, held by one run at a time. `rows` are those that an earlier try of it finished."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self._plan = folder, plan
        self.rows: list[Row] = []
        self.finished = False

    def __enter__(self) -> "Output":
        with contextlib.ExitStack() as claim:
            claim.enter_context(claimed(self.folder))
            self._resume_or_start()
            self._claim = claim.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._claim.close()

    def save_days(self) -> None:
        """Write the scenarios that replays and the report need."""
        for day in self._plan.days:
            wanted = [stored.REPLAYS] * self._plan.settings.save_replays
            wanted += [stored.TRACES] * day.traced
            for folder in wanted:
                _scenario_of(day).save(stored.scenario_path(self.folder / folder, day.episode))

    def add(self, played: Played) -> None:
        """Keep one finished episode. A failed one is left for the next try to run again."""
        row = played.row
        if "error" in row:
            return
        if played.trace is not None:
            number = list(self._plan.policies).index(row["policy"])
            played.trace.save(stored.trace_path(self.folder, row["episode"], number))
        with (self.folder / JOURNAL).open("a", encoding="utf-8") as journal:
            journal.write(json.dumps(row, default=str) + "\n")

    def finish(self, table: pd.DataFrame) -> None:
        """Write `results.csv`."""
        write_atomically(self.folder / stored.RESULTS, stored.as_csv(table))
        if "error" not in table:
            (self.folder / JOURNAL).unlink(missing_ok=True)

    def _resume_or_start(self) -> None:
        folder, settings = self.folder, self._plan.settings
        digest = identity(self._plan)
        earlier = [name for name in (*stored.FILES, JOURNAL) if (folder / name).exists()]
        if earlier and not settings.overwrite:
            ours = (folder / stored.MANIFEST).exists()
            if ours and digest and stored.read_manifest(folder).get("identity") == digest:
                self._resume()
                return
            if not ours or stored.RESULTS in earlier or JOURNAL in earlier:
                raise InputError(
                    f"{folder / earlier[0]} is from a run with other settings, files or code. "
                    "Choose another out=, or set overwrite=true."
                )
        if earlier:
            self._clear()
        manifest = {
            "format": stored.FORMAT,
            "version": stored.VERSION if _has_further_metrics(self._plan) else 1,
            "ev2marl": __version__,
            "identity": digest,
            "metrics": list(self._plan.days[0].setup.metrics),
        }
        write_atomically(folder / stored.MANIFEST, json.dumps(manifest, indent=1) + "\n")
        text = yaml.safe_dump(config_of(settings), sort_keys=False, allow_unicode=True)
        write_atomically(folder / stored.CONFIG, text)
        path = folder / stored.NOTES
        if self._plan.notes and (not path.exists() or stored.holds(path, stored.NOTES_HEADING)):
            lines = [stored.NOTES_HEADING, *self._plan.notes, ""]
            write_atomically(path, "\n".join(lines).encode(errors="replace"))

    def _resume(self) -> None:
        journal = self.folder / JOURNAL
        self.finished = (self.folder / stored.RESULTS).exists() and not journal.exists()
        if journal.exists():
            whole = []
            for line in journal.read_bytes().splitlines(keepends=True):
                # A kill or a power cut may have torn a line; that episode is played again.
                with contextlib.suppress(ValueError):
                    self.rows.append(json.loads(line))
                    whole.append(line.rstrip(b"\n") + b"\n")
            write_atomically(journal, b"".join(whole))

    def _clear(self) -> None:
        """Remove what the earlier run wrote, so that none of it passes for this run's."""
        replay = self._plan.settings.replay
        patterns = [*stored.FILES, JOURNAL, f"{stored.TRACES}/episode_*"]
        if replay is None or not Path(replay).resolve().is_relative_to(self.folder.resolve()):
            patterns.append(f"{stored.REPLAYS}/episode_*")
        patterns += [stored.NOTES] * stored.holds(self.folder / stored.NOTES, stored.NOTES_HEADING)
        for pattern in patterns:
            for path in self.folder.glob(pattern):
                path.unlink()
        for path in (self.folder / stored.FIGURES).glob("*"):
            if stored.holds(path, stored.MAKER):
                path.unlink()


def _has_further_metrics(plan: Plan) -> bool:
    """Whether a reader of version 1 would take built-in metrics for the user's, and ignore them."""
    return any(
        source.site.has_battery
        or source.site.has_carbon
        or price_of(source.task, Peak)
        or (source.site.wiring and source.site.wiring.has_limits)
        for source in {day.setup.source for day in plan.days}
    )


def _scenario_of(day: Day) -> Scenario:
    source = day.setup.source
    return source.scenario(source.draw(np.array([day.seed], np.uint64)), 0)
