"""The tasks of the benchmark. Once released, a version's tasks and days never change."""

from dataclasses import dataclass

from ev2marl.support.errors import InputError, suggest

VERSION = 1
# Every task plays the first days that `evaluate` draws from the test weeks with this seed.
SEED = 2026


@dataclass(frozen=True)
class SuiteTask:
    """A case with overrides, and how many test days score a policy on it."""

    name: str
    case: str
    overrides: tuple[str, ...]
    days: int
    about: str

    @property
    def arguments(self) -> str:
        """What gives its site on the command line."""
        return " ".join([f"case={self.case}", *self.overrides])


# All reveal the EVs' needs, so that every baseline can play every task.
TASKS = (
    SuiteTask("workplace", "workplace", (), 30, "20 V2G stations at an office with PV"),
    SuiteTask("residential", "residential", (), 20, "20 V2G wallboxes, overnight"),
    SuiteTask("public", "public", (), 20, "20 two-port street chargers, without V2G"),
    SuiteTask("tracking", "paper_tracking", ("reveal=true",), 20, "20 stations follow a setpoint"),
    SuiteTask("large", "workplace", ("topology.stations=100",), 10, "The office, five times over"),
    SuiteTask(
        "uncertain",
        "workplace",
        ("uncertainty=realistic",),
        30,
        "The office, with uncertain departures, prices and forecasts",
    ),
    SuiteTask("campus", "campus", (), 20, "An uncertain site with a battery and a peak charge"),
    SuiteTask("feeder", "feeder", (), 12, "Wallboxes on a low-voltage grid with weak cables"),
    SuiteTask("caltech", "caltech", (), 12, "ACN's 54 stations, under limits on each phase"),
)


def suite_task(name: str) -> SuiteTask:
    """The task of that name."""
    for task in TASKS:
        if task.name == name:
            return task
    names = [task.name for task in TASKS]
    raise InputError(f"The benchmark has no task {name!r}. {suggest(str(name), names)}")
