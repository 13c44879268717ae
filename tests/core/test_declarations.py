"""Fields that are declared in several places agree, and what is not let through stays hidden."""

import numba
import numpy as np
import pytest

from ev2marl.config.schema import EvModel
from ev2marl.config.topology import BATTERY_KEYS, ListedStation, Topology
from ev2marl.core import layout
from ev2marl.core.known import KNOWN_PORT, known_ports
from ev2marl.observations.features import BLOCKS
from ev2marl.scenario import Session, Station, Task
from ev2marl.scenario.parts import Charger, DemandResponse
from ev2marl.tasks.metrics import METRICS
from ev2marl.tasks.terms import TASKS


def test_session_fields_agree():
    stored = set(Session.model_fields)
    assert set(layout.SESSION.names) == stored - {"station"} | {"number", "is_battery"}
    of_the_stay = {"station", "port", "arrival", "departure", "arrival_kwh", "model"}
    of_the_stay |= {"stated_departure"}
    as_kwh = {name.replace("_soc", "_kwh") for name in ("min_soc", "desired_soc")}
    configured = set(EvModel.model_fields) - {"name", "sales", "min_soc", "desired_soc"}
    assert configured | as_kwh == stored - of_the_stay


def test_station_fields_agree():
    hardware = set(Charger.model_fields)
    wiring = {"node", "phase_order", "line_to_line", "pilots_a"}
    derived = {"transformer", "tariff", "first_port", "first_loading", "end_loading", "port_kw"}
    assert set(layout.STATION.names) == hardware - {"kind"} | {"is_dc", "is_battery"} | derived
    assert set(Station.model_fields) - hardware == {
        *("name", "transformer", "charge_price", "discharge_price", "battery"),
        *("charge_price_forecast", "discharge_price_forecast"),
        *wiring,
    }
    listed = set(ListedStation.model_fields) - {"name", "count", "transformer", *BATTERY_KEYS}
    assert {name.removeprefix("station_") for name in listed} == hardware | wiring | {
        "price_factor"
    }
    assert listed - {"node"} | set(BATTERY_KEYS) <= set(Topology.model_fields)


def test_event_fields_agree():
    assert layout.EVENT.names == tuple(DemandResponse.model_fields)


def test_tasks_and_features_are_whole():
    assert set(TASKS) == set(Task.model_fields["name"].annotation.__args__)
    names = [name for block in BLOCKS for name in block.functions]
    assert len(set(names)) == len(names)
    assert all(feature.__doc__ for block in BLOCKS for feature in block.functions.values())
    # These metrics keep their released place among the columns, and only a term fills them.
    from_terms = {kind.metric for kinds in TASKS.values() for kind in kinds}
    assert {"profit", "unmet_kwh", "overload_kwh"} <= from_terms & set(METRICS.names)


def filled_ports(value):
    ports = np.zeros((1, 1), layout.PORT)
    for name in layout.PORT.names:
        ports[name] = 1 if name in layout.OBSERVED_FIELDS else value
    return ports


def test_a_port_shows_only_the_fields_that_are_let_through():
    shown = known_ports(filled_ports(7), True)[0, 0]
    let_through = {*layout.OBSERVED_FIELDS, *layout.REVEALED_FIELDS}
    assert {name for name in layout.PORT.names if shown[name]} == let_through
    assert "next_event" not in let_through
    assert known_ports(filled_ports(7), False) == known_ports(filled_ports(9), False)


def test_compiled_code_cannot_name_a_hidden_field():
    known = filled_ports(7).view(KNOWN_PORT)
    assert numba.njit(lambda ports: ports[0, 0].departure)(known) == 7
    with pytest.raises((KeyError, numba.TypingError), match="next_event"):
        numba.njit(lambda ports: ports[0, 0].next_event)(known)
