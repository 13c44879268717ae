"""The `fleet` settings become a table of EVs to draw from."""

from typing import NamedTuple

import numpy as np

from ev2marl.config.schema import EvModel, Fleet
from ev2marl.core.layout import SESSION, Floats, Records
from ev2marl.core.site import Site
from ev2marl.errors import InputError
from ev2marl.generate.notes import Notes


class FleetTable(NamedTuple):
    """The models, and the chance of each at an AC and at a DC station."""

    models: Records  # SESSION [model], lacking only the stay and the energy at arrival
    cumulative_share: Floats  # [is_dc, model]


def ev_models(fleet: Fleet, notes: Notes) -> tuple[EvModel, ...]:
    """The fleet's models, from its file if it has one."""
    if fleet.file is None:
        return fleet.models
    from ev2marl.readers import read_records
    from ev2marl.readers.ev2gym_parts import has_key, read_ev_specs

    if has_key(fleet.file, "battery_capacity"):
        entries, said = read_ev_specs(fleet.file)
        notes.add(*said)
        return tuple(EvModel.from_dict(e, f"{fleet.file}, {e['name']!r}") for e in entries)
    types = dict.fromkeys(EvModel.model_fields, float) | {"name": str, "phases": int}
    return tuple(
        EvModel.from_dict(fields, f"{fleet.file}, row {row}")
        for row, fields in read_records(fleet.file, types)
    )


def fleet_table(fleet: Fleet, models: tuple[EvModel, ...], site: Site) -> FleetTable:
    """The table for `site`. A station draws only models that can charge at its kind."""
    rows = np.zeros(len(models), SESSION)
    for k, model in enumerate(models):
        keys = {key: getattr(fleet, key) if value is None else value for key, value in model}
        if fleet.all_discharge:
            keys["max_discharge_kw"] = model.max_ac_kw
            keys["min_discharge_kw"] = min(model.min_discharge_kw, model.max_ac_kw)
        if fleet.min_kwh is not None and model.min_soc is None:
            keys["min_soc"] = min(fleet.min_kwh / model.capacity_kwh, 0.5)
        if keys["desired_soc"] < keys["min_soc"]:
            raise InputError(
                f"fleet: desired_soc ({keys['desired_soc']}) is below min_soc "
                f"({keys['min_soc']}) for {model.name!r}."
            )
        keys["min_kwh"] = keys["min_soc"] * model.capacity_kwh
        keys["desired_kwh"] = keys["desired_soc"] * model.capacity_kwh
        rows[k] = tuple((keys | {"model": k}).get(field, 0) for field in SESSION.names or ())

    cumulative = np.ones((2, len(models)))
    for kind in sorted({station.kind for station in site.stations}):
        sales = np.cumsum(
            [model.sales * (getattr(model, f"max_{kind}_kw") > 0) for model in models]
        )
        if not sales.any():
            raise InputError(
                f"fleet: no model has both sales and max_{kind}_kw, so none can use the site's "
                f"{kind.upper()} stations. Add one, or choose another fleet or topology."
            )
        cumulative[int(kind == "dc")] = sales / sales[-1]
    return FleetTable(rows, cumulative)
