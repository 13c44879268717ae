import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from ev2marl import InputError, evaluate
from ev2marl.envs.setup import set_up
from ev2marl.evaluation.stored import StoredRun
from ev2marl.report.single import write_report

pytestmark = pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")

SITE = ["timezone=UTC", "calendar.start_time=00:00", "calendar.days=all", "topology.stations=2"]
MONDAY = "2030-01-07"


def series(path, columns, minutes=60, start=MONDAY, without=()):
    table = pd.DataFrame(columns)
    table.index = pd.date_range(start, periods=len(table), freq=f"{minutes}min", name="Time (UTC)")
    table.drop(table.index[list(without)]).to_csv(path)
    return path


def source_of(*overrides):
    return set_up("workplace", [*SITE, *overrides], default_split="test").source


def day(*overrides):
    source = source_of(*overrides)
    return source.scenario(source.draw(np.zeros(1, np.uint64)), 0)


def test_prices_decide_the_days_and_the_currency_and_gaps_are_not_filled(tmp_path):
    path = series(tmp_path / "p.csv", {"Price (GBP/MWh)": np.arange(72) + 100}, without=[30])
    source = source_of(f"prices={path}")
    starts = pd.to_datetime(source.draw(np.arange(40, dtype=np.uint64)).start_s, unit="s")
    assert set(starts.day) == {7, 9}
    assert "1 day of 3 (2030-01-08)" in " ".join(source.notes)
    scenario = day(f"prices={path}", "start=2030-01-09")
    assert scenario.currency == "GBP"
    assert scenario.charge_price[3:5] == pytest.approx([0.148, 0.149])
    for override in ("start=2030-01-08", "strict=true"):
        with pytest.raises(InputError, match=r"(?i)gaps"):
            source_of(f"prices={path}", override)


def test_selling_and_station_prices(tmp_path):
    prices = {"Buy": 0.3, "Sell": 0.1, "station_1": 0.5}
    path = series(tmp_path / "p.csv", {f"{k} (EUR/kWh)": [v] * 24 for k, v in prices.items()})
    reading = ["column=Buy", "sell_column=Sell", "per_station=true"]
    scenario = day(f"prices={path}", *(f"read.prices.{option}" for option in reading))
    first, second = scenario.stations
    assert (scenario.charge_price[0], scenario.discharge_price[0]) == (0.3, 0.1)
    assert (first.charge_price, second.charge_price[0], second.discharge_price[0]) == (
        None,
        0.5,
        0.1,
    )


def test_a_tariff_follows_the_sites_clock_and_weekdays(tmp_path):
    path = tmp_path / "tariff.csv"
    rows = "Days,From,To,Price (ct/kWh)\nMon-Fri,07:00,23:00,30\nMon-Fri,23:00,07:00,10\n"
    path.write_text(rows + "weekends,00:00,24:00,20\n")
    friday = day(f"prices={path}", "timezone=Asia/Tokyo", "start=2031-07-04T06:30")
    assert friday.charge_price[:96] == pytest.approx(
        [0.1] * 2 + [0.3] * 64 + [0.1] * 4 + [0.2] * 26
    )
    path.write_text(rows)
    with pytest.raises(InputError, match="no price on Saturday at 00:00"):
        day(f"prices={path}")
    path.write_text(rows + "all,00:00,24:00,20\n")
    with pytest.raises(InputError, match="overlaps"):
        day(f"prices={path}")


def test_power_keeps_its_energy_at_any_resolution(tmp_path):
    random, start = np.random.default_rng(0), "2023-05-01"
    load_kwh, pv_kw, setpoint_kw = random.random(144), random.random(24), random.random(288)
    scenario = day(
        f"load={series(tmp_path / 'l.csv', {'Energy (kWh)': load_kwh}, 10, start)}",
        f"pv={series(tmp_path / 'v.csv', {'PV (kW)': -pv_kw}, 60, start)}",
        f"setpoint={series(tmp_path / 's.csv', {'Power (kW)': setpoint_kw}, 5, start)}",
        "topology.transformers=[{name:a,max_kw:10},{name:b,max_kw:30}]",
    )
    small, large = scenario.transformers
    assert sum(small.load_kw[:96]) / 4 == pytest.approx(load_kwh.sum() / 4)
    assert sum(large.pv_kw[:96]) / 4 == pytest.approx(pv_kw.sum() * 3 / 4)
    assert scenario.setpoint_kw[:96] == pytest.approx(setpoint_kw.reshape(96, 3).mean(axis=1))
    assert scenario.task.name == "tracking"


def test_pv_of_another_year_must_be_borrowed(tmp_path):
    path = series(tmp_path / "pv.csv", {"PV (kW)": np.arange(24 * 14) // 24}, start="2005-06-01")
    with pytest.raises(InputError, match=r"borrow\.pv=2005"):
        day(f"pv={path}", "start=2023-06-05")
    # The Monday nearest to 5 June 2005 is the 6th.
    scenario = day(f"pv={path}", "start=2023-06-05", "borrow.pv=2005")
    assert set(scenario.transformers[0].pv_kw[:96]) == {5}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,portz\nA,1\n", "Did you mean 'ports'"),
        ("name,ports\nA,1\nB,0\n", "row 3: ports"),
        ("name,ports\nA,1\nA,2\n", "site.csv: 2 are named 'A'"),
        ("name,transformer,transformer_max_kw\nA,t,10\nB,t,20\n", "row 3: an earlier row"),
        ("name,transformer\nA,main\nB,Main\n", "row 3: is 'Main' the transformer 'main'"),
    ],
)
def test_a_bad_topology_file_is_named(tmp_path, table, message):
    (tmp_path / "site.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        set_up("workplace", [f"topology={tmp_path / 'site.csv'}"])


def test_a_count_of_stations_beside_a_topology_file_is_refused():
    with pytest.raises(InputError, match="Leave one of them out"):
        set_up("workplace", ["topology=site.csv", "topology.stations=5"])


def test_a_run_and_its_report_state_each_column_unit_and_zone(tmp_path, caplog):
    columns = {
        "<b>Demand (W)": [3000] * 48,
        "Solar (kWh)": [0, 2] * 24,
        "Spot (GBP/MWh)": [80] * 48,
    }
    path = series(tmp_path / "site.csv", columns | {"CO2 (g/kWh)": [300] * 48})
    own = [f"{key}={path}" for key in ("load", "pv", "prices", "carbon")]
    out = tmp_path / "out"
    own += [f"out={out}", "workers=1", "report_episodes=[]", "figures=[]"]
    evaluate("workplace", ["afap"], 1, overrides=[*SITE, *own])
    page = write_report(StoredRun.load(out)).read_text()
    assert "<b>Demand" not in page
    for column, unit in zip(
        [*columns, "CO2 (g/kWh)"], ["W", "kWh", "GBP per MWh", "g/kWh"], strict=True
    ):
        for text in (caplog.text, html.unescape(page)):
            assert f"{column!r}. Unit: {unit}. Zone: UTC, from the header." in text


@pytest.mark.parametrize("names", [["Usage (kW)"] * 2, ["Owner's hall, east (kW)", "Yard (kW)"]])
def test_the_key_that_a_refusal_offers_works_as_written(tmp_path, names):
    table = pd.DataFrame([[3, 5]] * 48, columns=names)
    own = f"load={series(tmp_path / 'load.csv', table)}"
    with pytest.raises(InputError, match="several columns") as refusal:
        day(own)
    offer = re.search(r"""in a config: (read\.load\.column=(['"]).*\2)\)""", str(refusal.value))[1]
    # As given to `overrides`, and as a shell passes it on.
    for setting in (offer, *shlex.split(offer)):
        assert day(own, setting, "borrow.prices=2024").transformers[0].load_kw[0] == 3


def test_the_keys_of_a_meter_export_reach_its_reader(tmp_path):
    hours = np.arange(50)
    path = series(tmp_path / "m.csv", {"A (kWh)": hours * 3, "B (kWh)": hours * 0.5})
    own = [f"load={path}", "read.load.column=A - B", "read.load.year=2023", "start=2023-01-07"]
    assert day(*own).transformers[0].load_kw[4] == 2.5
    as_energy = day(*own, "read.load.cumulative=false", "read.load.stamps=end")
    assert as_energy.transformers[0].load_kw[4] == 5
