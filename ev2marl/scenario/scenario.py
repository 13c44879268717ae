"""The `Scenario`: everything that happens in one episode, whatever the policy does."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, tzinfo
from itertools import pairwise
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ev2marl.network import Network
from ev2marl.scenario import file
from ev2marl.scenario.limits import check_size
from ev2marl.scenario.parts import PriceRelease, Series, Session, Station, Transformer
from ev2marl.scenario.task import Degradation, Task
from ev2marl.scenario.task_kinds import TASK_KINDS, default_task
from ev2marl.scenario.time import StepMinutes, ZoneName, zone_named
from ev2marl.scenario.wiring import CurrentLimit, VoltageBand, check_wiring
from ev2marl.support.errors import suggest
from ev2marl.support.files import PathLike
from ev2marl.support.validation import Count, Name, Validated, require

_SERIES_ENDINGS = ("_kw", "_price", "_price_forecast", "_per_kwh")


class Scenario(Validated):
    """One episode, frozen and validated. Prices are per kWh. `docs/scenarios.md` has each field."""

    start: datetime
    step_minutes: StepMinutes
    steps: Count
    currency: Name
    timezone: ZoneName | None = None
    task: Task | None = None
    degradation: Degradation = Degradation()
    charge_price: Series
    discharge_price: Series
    charge_price_forecast: Series | None = None
    discharge_price_forecast: Series | None = None
    price_releases: tuple[PriceRelease, ...] | None = None
    carbon_g_per_kwh: Series | None = None
    setpoint_kw: Series | None = None
    transformers: tuple[Transformer, ...] = Field(min_length=1)
    stations: tuple[Station, ...] = Field(min_length=1)
    sessions: tuple[Session, ...]
    current_limits: tuple[CurrentLimit, ...] | None = None
    voltage_band_pu: VoltageBand | None = None
    network: Network | None = None

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a scenario file."""
        return cls.from_dict(file.read(path), str(path))

    def save(self, path: PathLike) -> None:
        """Write a scenario file, atomically, from which the episode replays exactly."""
        file.write(path, self.model_dump(mode="json", exclude_none=True))

    @property
    def zone(self) -> tzinfo:
        """The site's zone: `timezone`, or else the offset of `start`."""
        zone = zone_named(self.timezone) if self.timezone else self.start.tzinfo
        assert zone is not None
        return zone

    @property
    def effective_task(self) -> Task:
        """`task`, or else tracking if there is a setpoint and profit if there is none."""
        return self.task or Task.from_dict({"name": default_task(self.setpoint_kw is not None)})

    def series(self) -> Iterator[tuple[str, Series]]:
        """Every series that is given, with its key."""
        owners: list[tuple[str, Validated]] = [("", self)]
        owners += [(f"transformers[{k}].", part) for k, part in enumerate(self.transformers)]
        owners += [(f"stations[{k}].", part) for k, part in enumerate(self.stations)]
        for prefix, owner in owners:
            for key, values in owner:
                if isinstance(values, tuple) and key.endswith(_SERIES_ENDINGS):
                    yield prefix + key, values

    def __repr__(self) -> str:
        return (
            f"Scenario({self.start.isoformat()}, {self.steps} steps of {self.step_minutes:g} min, "
            f"{len(self.stations)} stations, {len(self.sessions)} sessions)"
        )

    __str__ = __repr__

    @field_validator("start", mode="before")
    @classmethod
    def _with_fixed_offset(cls, start: Any) -> datetime:
        text = start.isoformat() if isinstance(start, datetime) else str(start)
        mend = f"{text!r} should be a time with its offset, such as 2023-01-30T05:00:00+01:00."
        try:
            # A fixed offset, as in the file, so that a saved scenario equals its original.
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(mend) from None
        require(moment.tzinfo is not None and 1900 <= moment.year <= 2200, mend)
        return moment

    @field_validator("task", mode="before")
    @classmethod
    def _from_bare_name(cls, task: Any) -> Any:
        return {"name": task} if isinstance(task, str) else task

    @model_validator(mode="after")
    def _check(self) -> Self:
        ports = sum(station.ports for station in self.stations)
        check_size(max(ports, len(self.transformers)), self.steps, self.step_minutes)
        for key, values in self.series():
            require(
                len(values) >= self.steps,
                f"{key} has {len(values)} values, but needs one for each of {self.steps} steps.",
            )
        task = self.effective_task.name
        require(
            self.setpoint_kw is not None or not TASK_KINDS[task].needs_setpoint,
            f"the {task} task needs setpoint_kw, which this scenario lacks. Use task=profit.",
        )
        has_battery = any(station.battery for station in self.stations)
        self.effective_task.check_site(self.carbon_g_per_kwh is not None, has_battery)
        self._check_releases()
        self._check_names()
        self._check_sessions()
        require(bool(self.network) or not self.voltage_band_pu, "voltage_band_pu needs a network.")
        check_wiring(self.stations, self.transformers, self.network, self.current_limits or ())
        return self

    def _check_releases(self) -> None:
        for first, second in pairwise(self.price_releases or ()):
            require(
                first.start < second.start and first.announced <= second.announced,
                f"price_releases should be in order, but the one for step {second.start} comes "
                f"after that for step {first.start}, or is announced before it.",
            )
        owners = {"": self, **{f"stations[{k}].": each for k, each in enumerate(self.stations)}}
        for prefix, owner in owners.items():
            for key in ("charge_price", "discharge_price"):
                is_needed = bool(self.price_releases and getattr(owner, key))
                require(
                    is_needed == bool(getattr(owner, f"{key}_forecast")),
                    f"{prefix}{key}_forecast is needed if, and only if, there are {prefix}{key} "
                    "and price_releases.",
                )

    def _check_names(self) -> None:
        for key, parts in (("transformers", self.transformers), ("stations", self.stations)):
            name, count = Counter(part.name for part in parts).most_common(1)[0]
            require(count == 1, f"{count} {key} are named {name!r}; give each its own name.")
        known = {transformer.name for transformer in self.transformers}
        for k, station in enumerate(self.stations):
            if station.transformer not in known:
                raise ValueError(
                    f"stations[{k}]: there is no transformer {station.transformer!r}. "
                    + suggest(station.transformer, sorted(known))
                )

    def _check_sessions(self) -> None:
        ports = {station.name: station.ports for station in self.stations}
        batteries = {station.name for station in self.stations if station.battery}
        for k, session in enumerate(self.sessions):
            require(
                session.station not in batteries,
                f"sessions[{k}]: {session.station!r} is a battery, which takes no EV.",
            )
            if session.station not in ports:
                raise ValueError(
                    f"sessions[{k}]: there is no station {session.station!r}. "
                    + suggest(session.station, ports)
                )
            require(
                session.port < ports[session.station],
                f"sessions[{k}]: {session.station!r} has no port {session.port}; "
                f"its {ports[session.station]} port(s) are numbered from 0.",
            )
            require(
                session.departure <= self.steps,
                f"sessions[{k}]: departure ({session.departure}) is after the episode's "
                f"{self.steps} steps. Cut the stay or raise steps.",
            )
        stays = sorted(enumerate(self.sessions), key=lambda e: (_place(e[1]), e[1].arrival))
        for (j, first), (k, second) in pairwise(stays):
            require(
                _place(first) != _place(second) or first.departure <= second.arrival,
                f"sessions[{j}] and sessions[{k}] overlap on port {first.port} of "
                f"{first.station!r}: one leaves at step {first.departure} and the other arrives "
                f"at step {second.arrival}. Move one of them.",
            )


def _place(session: Session) -> tuple[str, int]:
    return session.station, session.port
