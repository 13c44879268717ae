"""A site: the hardware, the horizon and the names, which stay the same from day to day."""

import json
import math
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.bundles import bundle
from ev2marl.core import limits
from ev2marl.core.layout import STATION, Integers, Records
from ev2marl.core.wiring import Wiring
from ev2marl.network import Network
from ev2marl.scenario import Station, Transformer
from ev2marl.scenario.parts import Charger
from ev2marl.scenario.wiring import CurrentLimit

LOOK_AHEAD_HOURS = 6
LOOK_AHEAD_STEPS = 25


def port_kw(charger: Charger) -> float:
    """One port's rating, with an EV that uses every phase."""
    current_a = charger.port_max_charge_a or charger.port_max_discharge_a
    phases = charger.phases if charger.kind == "ac" else 1
    return current_a * charger.voltage_v * math.sqrt(phases) / 1000


@bundle
class SiteArrays(NamedTuple):
    """The hardware, which all envs of a batch share."""

    stations: Records  # STATION [station]
    transformers: Records  # LIMIT [transformer], the first of `limits`
    steps: int
    step_hours: float
    lowest_action: float  # -1 with V2G, else 0
    limits: Records  # LIMIT [limit]
    loadings: Records  # LOADING, by station


class Site:
    """What every episode of an env shares. Its stations and transformers carry no series."""

    def __init__(
        self,
        stations: Sequence[Station],
        transformers: Sequence[Transformer],
        *,
        tariffs: Sequence[int],
        steps: int,
        step_minutes: float,
        zone: tzinfo,
        currency: str,
        has_setpoint: bool,
        has_carbon: bool = False,
        states_departures: bool = False,
        network: Network | None = None,
        current_limits: Sequence[CurrentLimit] | None = None,
        voltage_band_pu: tuple[float, float] | None = None,
    ) -> None:
        self.stations = tuple(stations)
        self.transformers = tuple(transformers)
        self.steps = steps
        self.step_minutes = step_minutes
        self.step_s = round(step_minutes * 60)
        self.step_hours = self.step_s / 3600
        self.zone = zone
        self.currency = currency
        self.has_setpoint = has_setpoint
        self.has_carbon = has_carbon
        self.has_battery = any(station.battery for station in stations)
        self.states_departures = states_departures
        """Whether drivers may leave at another time than they state."""
        look_ahead = max(LOOK_AHEAD_STEPS, math.ceil(LOOK_AHEAD_HOURS / self.step_hours))
        # The observation after the last step looks ahead too.
        self.series_length = steps + 1 + look_ahead
        # Copies made in one go lie together in memory, and every dict by agent reads them all.
        self.agents: list[str] = json.loads(json.dumps([station.name for station in stations]))
        self.tariffs = max(tariffs) + 1
        self.v2g = any(min(s.max_discharge_a, s.port_max_discharge_a) > 0 for s in stations)

        widths = np.array([station.ports for station in stations])
        first_ports = np.cumsum(widths) - widths
        self.ports = int(widths.sum())
        self.widest = int(widths.max())
        self.port_station: Integers = np.repeat(np.arange(len(stations)), widths)
        self.port_slot: Integers = np.arange(self.ports) - first_ports[self.port_station]

        number = {transformer.name: w for w, transformer in enumerate(transformers)}
        rows = np.zeros(len(stations), STATION)
        for field in set(STATION.names or ()) & set(Charger.model_fields):
            rows[field] = [getattr(station, field) for station in stations]
        rows["transformer"] = [number[station.transformer] for station in stations]
        rows["tariff"] = tariffs
        rows["first_port"] = first_ports
        rows["is_dc"] = [station.kind != "ac" for station in stations]
        rows["is_battery"] = [station.kind == "battery" for station in stations]
        rows["port_kw"] = [port_kw(station) for station in stations]

        self.wiring: Wiring | None = None
        """Its network, limits in amperes and pilots, if it has any of them."""
        if network or current_limits or any(station.pilots_a for station in stations):
            self.wiring = Wiring(
                stations, transformers, network, current_limits or (), voltage_band_pu
            )
            for key in ("port_min_charge_a", "port_min_discharge_a"):
                # With no minimum of its own, the least pilot above zero is the port's.
                least_a = np.maximum(rows[key], 1e-3 * (self.wiring.pilot_counts > 0))
                rows[key] = self.wiring.round_to_pilots(np.arange(len(rows)), least_a, up=True)

        self.port_transformer: Integers = rows["transformer"][self.port_station].astype(np.int64)

        self.limits = [limit for kind in limits.KINDS for limit in kind(stations, transformers)]
        shared, loadings = limits.packed(self.limits, rows)
        numbers, edges = loadings["limit"].tolist(), rows[["first_loading", "end_loading"]].tolist()
        sets = [tuple(numbers[first:end]) for first, end in edges]
        place = {each: k for k, each in enumerate(sorted(set(sets)))}
        self.limit_sets: Integers = np.array([place[each] for each in sets])
        """For each station, a number that it shares with those under just the same limits."""
        lowest_action = -1.0 if self.v2g else 0.0
        self.arrays = SiteArrays(
            rows, shared[: len(number)], steps, self.step_hours, lowest_action, shared, loadings
        )
