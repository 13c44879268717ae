"""Which settings are idle on which site, and what overrules them.

A new key that some site ignores needs a row in `_RULES`; `tests/config/test_every_key.py` fails
until it has one. The generator itself names `grid.load_peak_kw`, and the keys that a log replaces.
"""

from collections.abc import Callable, Collection
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from ev2marl.config import Settings, cases
from ev2marl.config.schema import EvModel
from ev2marl.config.topology import BATTERY_KEYS, ListedStation, Topology
from ev2marl.core.site import Site
from ev2marl.generate.fleet import ev_models
from ev2marl.generate.notes import Notes
from ev2marl.generate.topology import with_file
from ev2marl.scenario import Station
from ev2marl.support.nested import leaves
from ev2marl.tasks.terms import Tracking, has_term


class _Run:
    """What the rules ask about. A file is read again only for a rule whose key was set."""

    def __init__(self, settings: Settings, site: Site) -> None:
        self.settings, self.site = settings, site
        self.grid, self.fleet, self.task = settings.grid, settings.fleet, settings.task
        self.uncertainty = settings.uncertainty

    @cached_property
    def topology(self) -> Topology:
        with (said_before := Notes(strict=False)).from_readers():
            return with_file(self.settings.topology, said_before)

    @cached_property
    def models(self) -> tuple[EvModel, ...]:
        with (said_before := Notes(strict=False)).from_readers():
            return ev_models(self.fleet, said_before)

    def each_has(self, parts: object, key: str) -> bool:
        return isinstance(parts, tuple) and all(getattr(p, key) is not None for p in parts)

    @property
    def chargers(self) -> list[Station]:
        return [station for station in self.site.stations if not station.battery]

    @property
    def has_load(self) -> bool:
        return bool(self.grid.has_load or self.settings.load)

    @property
    def has_pv(self) -> bool:
        return bool(self.grid.pv_kwp_per_port or self.settings.pv)

    @property
    def is_rated_by_log(self) -> bool:
        listed = self.topology.stations if isinstance(self.topology.stations, tuple) else ()
        currents_a = [self.topology.port_max_charge_a, *(s.port_max_charge_a for s in listed)]
        return all(current_a is None for current_a in currents_a)


class _Rule(NamedTuple):
    """`keys` are patterns. The `cause` may name settings, and `{stations}` or `{models}`."""

    keys: str
    applies: Callable[[_Run], object]
    cause: str


def _own_in_stations(key: str) -> _Rule:
    return _Rule(
        f"topology.{key}",
        lambda run: run.each_has(run.topology.stations, key),
        f"every station in {{stations}} has its own {key}",
    )


def _own_in_models(key: str, own: str) -> _Rule:
    return _Rule(
        f"fleet.{key}",
        lambda run: run.each_has(run.models, own),
        f"every model in {{models}} has its own {own}",
    )


_LOAD_SHAPE = "grid.load_profile grid.load_consumers grid.load_peak_spread grid.load_scaling"
# The first rule that applies to a key names its cause.
_RULES = (
    _Rule(
        "calendar.first_day calendar.last_day calendar.days",
        lambda run: run.settings.start,
        "start={start} fixes the day",
    ),
    _Rule(
        "calendar.start_time",
        lambda run: len(run.settings.start or "") > len("2024-01-01"),
        "start={start} fixes the time",
    ),
    _Rule(
        "behaviour.* fleet.desired_soc fleet.transition_soc",
        lambda run: run.settings.sessions,
        "a log gives the stays",
    ),
    _Rule("topology.stations", lambda run: run.topology.file, "{stations} lists the stations"),
    _Rule(
        "topology.transformers",
        lambda run: run.topology.transformers != run.settings.topology.transformers,
        "{stations} lists the transformers",
    ),
    _Rule(
        "topology.stations_per_transformer",
        lambda run: run.each_has(run.topology.stations, "transformer"),
        "every station in {stations} names its transformer",
    ),
    _Rule(
        "topology.stations_per_transformer",
        lambda run: run.topology.transformers,
        "the transformers are given, by topology.transformers or a topology file",
    ),
    _Rule(
        "topology.transformer_max_kw topology.transformer_kw_per_port",
        lambda run: run.each_has(run.topology.transformers, "max_kw"),
        "every transformer has its own max_kw, in topology.transformers or a topology file",
    ),
    _Rule(
        "topology.transformer_kw_per_port",
        lambda run: run.topology.transformer_max_kw,
        "topology.transformer_max_kw fixes the limit",
    ),
    _Rule(
        "topology.transformer_export_share",
        lambda run: run.each_has(run.topology.transformers, "min_kw"),
        "every transformer has its own min_kw, in topology.transformers or a topology file",
    ),
    _Rule(
        "topology.battery_* task.battery_shortfall_per_kwh",
        lambda run: not run.site.has_battery,
        "the site has no battery (topology.battery_kwh)",
    ),
    _Rule(
        "topology.*_voltage_pu task.voltage_per_pu_h",
        lambda run: not (run.site.wiring and run.site.wiring.network),
        "the site has no network",
    ),
    _Rule(
        "topology.phase_order topology.line_to_line task.overcurrent_per_ah",
        lambda run: not (run.site.wiring and run.site.wiring.has_limits),
        "the site has no network and no topology.current_limits",
    ),
    *(
        _own_in_stations(key)
        for key in ListedStation.model_fields
        if key in Topology.model_fields and key not in BATTERY_KEYS
    ),
    _Rule(
        "topology.ports",
        lambda run: (
            run.topology.stations is None
            and all(station.ports > run.topology.ports for station in run.chargers)
        ),
        "the log needs more ports at every station",
    ),
    _Rule(
        "topology.kind topology.voltage_v topology.phases",
        lambda run: run.is_rated_by_log,
        "topology.port_max_charge_a=null leaves the ports to the log",
    ),
    _Rule(
        "topology.phases",
        lambda run: all(station.kind == "dc" for station in run.chargers),
        "every station is DC",
    ),
    _Rule(
        "topology.port_min_discharge_a topology.station_max_discharge_a "
        "fleet.all_discharge fleet.discharge_efficiency",
        lambda run: not any(station.port_max_discharge_a for station in run.chargers),
        "port_max_discharge_a is 0 at every station, which turns V2G off",
    ),
    _Rule("fleet.models", lambda run: run.fleet.file, "{models} lists the models"),
    *(_own_in_models(key, key) for key in EvModel.model_fields if key.endswith("_efficiency")),
    *(_own_in_models(key, key) for key in EvModel.model_fields if key.endswith("_soc")),
    _own_in_models("min_kwh", "min_soc"),
    _Rule("fleet.min_soc", lambda run: run.fleet.min_kwh is not None, "fleet.min_kwh is set"),
    _Rule(
        f"{_LOAD_SHAPE} grid.load_peak_share",
        lambda run: run.settings.load,
        "load={load} gives the load",
    ),
    _Rule("grid.pv_*", lambda run: run.settings.pv, "pv={pv} gives the PV"),
    _Rule(
        _LOAD_SHAPE,
        lambda run: not run.grid.has_load,
        "the load's peak is 0 (grid.load_peak_share or grid.load_peak_kw)",
    ),
    _Rule(
        "grid.forecast_noise uncertainty.correlated_forecasts",
        lambda run: not (run.has_load or run.has_pv),
        "the site has no load or PV to forecast",
    ),
    _Rule(
        "grid.forecast_noise",
        lambda run: run.uncertainty.correlated_forecasts,
        "uncertainty.load_error and uncertainty.pv_error size correlated forecasts",
    ),
    _Rule(
        "uncertainty.load_* uncertainty.pv_*",
        lambda run: not run.uncertainty.correlated_forecasts,
        "uncertainty.correlated_forecasts=false",
    ),
    _Rule("uncertainty.load_*", lambda run: not run.has_load, "the site has no load"),
    _Rule("uncertainty.pv_*", lambda run: not run.has_pv, "the site has no PV"),
    _Rule(
        "uncertainty.publication_hour",
        lambda run: not run.uncertainty.published_prices,
        "uncertainty.published_prices=false",
    ),
    _Rule(
        "uncertainty.stated_departure",
        lambda run: run.uncertainty.stated_departure and not run.task.reveals,
        "this task hides departures (reveal)",
    ),
    _Rule(
        "grid.demand_response.*_spread* grid.demand_response.*_hour grid.demand_response.*minutes",
        lambda run: not run.grid.demand_response.reduction_share,
        "grid.demand_response.reduction_share=0 turns events off",
    ),
    _Rule(
        "market.setpoint_factor",
        lambda run: run.settings.setpoint,
        "setpoint={setpoint} gives the setpoint",
    ),
    _Rule(
        "market.setpoint_factor",
        lambda run: not run.site.has_setpoint,
        "task=profit has no setpoint",
    ),
    _Rule(
        "task.*_per_* task.peak_* task.dissatisfaction_*",
        lambda run: has_term(run.task, Tracking),
        "task=tracking rewards only the distance from the setpoint",
    ),
    _Rule(
        "task.dissatisfaction_decay",
        lambda run: not run.task.dissatisfaction_scale,
        "task.dissatisfaction_scale is 0",
    ),
    _Rule("task.peak_so_far_kw", lambda run: not run.task.peak_per_kw, "task.peak_per_kw is 0"),
    _Rule("safety_reserve", lambda run: not run.settings.safety, "safety=false"),
)


def idle_notes(settings: Settings, site: Site, own_keys: Collection[str]) -> list[str]:
    """A sentence for each cause that leaves some of the user's `own_keys` without effect."""
    run, values = _Run(settings, site), dict(leaves(settings.model_dump()))
    keys = [key for key, value in values.items() if key in own_keys and value is not None]
    names = dict(settings) | {
        "stations": settings.topology.file or "topology.stations",
        "models": settings.fleet.file or "fleet.models",
    }
    notes = []
    for rule in _RULES:
        idle = [key for key in keys if any(fnmatchcase(key, p) for p in rule.keys.split())]
        if idle and rule.applies(run):
            keys = [key for key in keys if key not in idle]
            verb = "has" if len(idle) == 1 else "have"
            notes.append(f"{', '.join(idle)} {verb} no effect: {rule.cause.format_map(names)}.")
    if "case" in own_keys and settings.case not in (*cases(), "log", "ev2gym"):
        notes.append(
            f"case={settings.case} is not built in, so it is only a label. What the config leaves "
            "out comes from workplace."
        )
    return notes
