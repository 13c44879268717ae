"""The `fleet` settings become a table of EVs to draw from."""

from typing import NamedTuple

import numpy as np

from ev2marl.config.own_fleet import discharging, read_models, states_discharge
from ev2marl.config.schema import EvModel, Fleet
from ev2marl.config.usual import built_in
from ev2marl.core.layout import SESSION, Floats, Records
from ev2marl.core.site import Site
from ev2marl.generate.notes import Notes
from ev2marl.support.errors import InputError, counted


class FleetTable(NamedTuple):
    """The models, and the chance of each at an AC and at a DC station."""

    models: Records  # SESSION [model], lacking only the stay and the energy at arrival
    cumulative_share: Floats  # [is_dc, model]


def ev_models(fleet: Fleet, notes: Notes) -> tuple[EvModel, ...]:
    """The fleet's models, from its file if it has one."""
    models, said = (fleet.models, ()) if fleet.file is None else read_models(fleet.file)
    notes.add(*said)
    if fleet.all_discharge and (overruled := list(filter(_loses_its_limit, models))):
        notes.add(
            f"fleet.all_discharge=true overrules the max_discharge_kw of "
            f"{counted(len(overruled), 'model')} in {fleet.file or 'fleet.models'}, such as "
            f"{overruled[0].name!r}. fleet.all_discharge=false keeps it."
        )
    return models


def _loses_its_limit(model: EvModel) -> bool:
    """Whether `all_discharge` replaces a limit that the user wrote."""
    # A stored config spells out every key, so its zeros may be defaults.
    is_stored = model.model_fields_set == set(EvModel.model_fields) and not model.max_discharge_kw
    if is_stored or not states_discharge(model) or model.max_discharge_kw == model.max_ac_kw:
        return False
    return not any(
        (usual["name"], usual.get("max_discharge_kw")) == (model.name, model.max_discharge_kw)
        for usual in built_in("fleet/dutch")["fleet.models"]
    )


def fleet_table(fleet: Fleet, models: tuple[EvModel, ...], site: Site) -> FleetTable:
    """The table for `site`. A station draws only models that can charge at its kind."""
    rows = np.zeros(len(models), SESSION)
    for k, model in enumerate(map(discharging, models) if fleet.all_discharge else models):
        keys = {key: getattr(fleet, key) if value is None else value for key, value in model}
        if fleet.min_kwh is not None and model.min_soc is None:
            keys["min_soc"] = min(fleet.min_kwh / model.capacity_kwh, 0.5)
        if keys["desired_soc"] < keys["min_soc"]:
            raise InputError(
                f"fleet: desired_soc ({keys['desired_soc']:g}) is below min_soc "
                f"({keys['min_soc']:g}) for {model.name!r}."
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
