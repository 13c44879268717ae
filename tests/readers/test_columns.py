"""Which columns and rows make up a series, and in which unit."""

import pytest

from ev2marl import InputError
from ev2marl.readers import read_power, read_prices, read_sessions
from ev2marl.readers.api import read_tariff
from tests.readers.exports import assumed, hourly, suggested

A, B, C, D = [4, 1, 3], [20, 50, 30], [0.5, 0.25, 0], [0, 2, 0.25]


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("power_k_w", 8),
        ("Power (K W)", 8),
        ("energy_k_wh", 32),
        ("ENERGY_K_WH", 32),
        ("energyK_Wh", 32),
        ("Energy (k-W-h)", 32),
        ("Usage (kilo watt hours)", 32),
        ("KWHr", 32),
        ("load_m_w", 8000),
        ("Load (MWh/h)", 8000),
        ("Block K (W)", 0.008),
        ("network_w", 0.008),
        ("power (mW)", 8e-6),
        ("Мощность, кВт", 8),
        ("用电量(千瓦时)", 32),
    ],
)
def test_spellings_of_units(write, header, kw):
    path = write(hourly(f"time UTC;{header}", [8, 4], minutes=15, mark=";"))
    assert read_power(path).tolist() == pytest.approx([kw, kw / 2])


def test_sizes_that_fit_no_site_or_car_get_a_word(write):
    assert "24,798 kW" in assumed(read_power(write(hourly("time UTC,kW", [24798, 9000]))))
    assert "0.04 kW" in assumed(read_power(write(hourly("time UTC,W", [40, 12]))))
    assert not assumed(read_power(write(hourly("time UTC,kW", [40, 12]))))
    assert "multiples" in assumed(read_power(write(hourly("time UTC,Use (1000 kWh)", [4, 1]))))
    log = "station,start,end,Wh\nA,2024-03-13 08:00Z,2024-03-13 12:00Z,20"
    assert "0.02 kWh" in assumed(read_sessions(write(log)))
    with pytest.raises(InputError, match=r"20,000 kWh.*unit="):
        read_sessions(write(log + "000"), unit="kWh")


@pytest.mark.parametrize(
    ("headers", "role", "weights"),
    [
        ("use,solar,grid,air1", "load", (1, 0, 0, 0)),
        ("use,solar,grid,air1", "pv", (0, 1, 0, 0)),
        ("Gas,Electricity,Water,Outside temperature", "load", (0, 1, 0, 0)),
        ("Gas consumption,Cost,Factory load,Power factor", "load", (0, 0, 1, 0)),
        ("Produced,Consumed,Exported to grid,Imported from grid", "load", (0, 1, 0, 0)),
        ("Produced,Consumed,Exported to grid,Imported from grid", "pv", (1, 0, 0, 0)),
        ("Self consumption,Consumption,PV forecast,PV", "pv", (0, 0, 0, 1)),
        ("Self consumption,Consumption,PV forecast,PV", "load", (0, 1, 0, 0)),
        ("DC Array Output,AC System Output,Cell temperature,Wind speed", "pv", (0, 1, 0, 0)),
        ("Load,Setpoint,PV,Gas", "setpoint", (0, 1, 0, 0)),
        ("Import T1,Import T2,Export T1,Export T2", "load", (1, 1, -1, -1)),
        ("Import T1,Import T2,Export T1,Export T2", None, (1, 1, -1, -1)),
        ("Import,Import T1,Import T2,L1 max", "load", (1, 0, 0, 0)),
        ("Bezug HT,Bezug NT,Einspeisung,Blindleistung", "load", (1, 1, -1, 0)),
        ("1.8.1,1.8.2,2.8.1,2.8.2", "load", (1, 1, -1, -1)),
        ("Verbruik dal,Verbruik normaal,Teruglevering dal,Gas", "load", (1, 1, -1, 0)),
        ("Tariff 1,Tariff 2,Gas,Water", "load", (1, 1, 0, 0)),
        ("Power L1,Power L2,Power L3,Voltage", "load", (1, 1, 1, 0)),
        ("Delivered,Received,Net,Cost", "load", (1, -1, 0, 0)),
    ],
)
def test_the_role_chooses_adds_and_nets(write, headers, role, weights):
    header = ",".join(f"{name} (kWh)" for name in headers.split(","))
    options = {"config_key": role} if role else {}
    power = read_power(write(hourly(f"time UTC,{header}", A, B, C, D)), **options)
    rows = zip(A, B, C, D, strict=True)
    assert power.tolist() == [sum(w * v for w, v in zip(weights, r, strict=True)) for r in rows]


@pytest.mark.parametrize(
    ("headers", "role"),
    [
        ("Gas,Usage", "pv"),
        ("Gas,solar", "load"),
        ("meter 7,solar", "load"),
        ("Consumption,Cost", "pv"),
        ("Import,Export", "pv"),
        ("Building 1 load,Building 2 load", "load"),
        ("Kitchen consumption,Total energy", "load"),
        ("Usage,Usage", "load"),
    ],
)
def test_doubt_about_the_column_is_refused_with_a_choice_that_works(write, headers, role):
    path = write(hourly(f"time UTC,{headers}", A, B))
    _, offer = suggested(read_power, path, unit="kW", config_key=role)
    power = read_power(path, unit="kW", config_key=role, **offer)
    assert power.tolist() in (A, B)
    assert power.attrs["report"].columns["power_kw"] == offer["column"]


def test_a_named_column_of_another_kind_and_pv_at_night_get_a_word(write):
    path = write(hourly("time UTC,Consumption (kW)", [3, 2] * 12))
    notes = assumed(read_power(path, "Consumption", config_key="pv"))
    assert "its name suggests" in notes
    assert "every hour" in notes


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("Hall - East + Hall - West", [24, 51, 33]),
        ("Hall - East - Roof", [3.5, 0.75, 3]),
        ("west+roof", [20.5, 50.25, 30]),
        ("-Roof", [-0.5, -0.25, 0]),
    ],
)
def test_columns_are_added_and_subtracted_as_written(write, column, expected):
    text = hourly("time UTC,Hall - East (kW),Hall - West (kW),Roof (W)", A, B, [500, 250, 0])
    assert read_power(write(text), column).tolist() == expected


def test_a_resting_tariff_is_zero_but_a_missing_value_is_a_gap(write):
    header = "time UTC,Import day kWh,Import night kWh,Export kWh"
    power = read_power(write(hourly(header, ["", "", 3, 4], [1, 2, "", ""], [0, "", 1, 0])))
    assert power.fillna(-1).tolist() == [1, -1, 2, 4]


def test_the_second_column_of_one_name_has_its_own_unit(write):
    path = write(hourly("time UTC,Usage,Unit,Usage,Unit", A, ["kWh"] * 3, B, ["Wh"] * 3))
    assert read_power(path, "Usage (2)").tolist() == [0.02, 0.05, 0.03]


def stacked(header, *rows_of_each_hour, day="2024-03-13", hours=(0, 1, 2)):
    rows = [
        f"{day} {hour:02}:00,{row.format(k + 1)}"
        for k, hour in enumerate(hours)
        for row in rows_of_each_hour
    ]
    return "\n".join([header, *rows])


ZONAL = stacked(
    "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
    "N.Y.C.,61761,{}0,0.5",
    "WEST,61752,{}5,0.25",
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"column": "N.Y.C."}, [0.01, 0.02, 0.03]),
        ({"label": "west"}, [0.015, 0.025, 0.035]),
        ({"label": 61752, "column": "Losses"}, [0.00025] * 3),
    ],
)
def test_a_long_table_takes_a_label_and_a_column(write, options, expected):
    prices = read_prices(write(ZONAL), **options)
    assert prices.tolist() == expected
    assert (prices.index[0].hour, prices.attrs["report"].currency) == (4, "$")


def test_a_label_may_be_typed_in_another_case(write):
    assert len(read_prices(write(ZONAL.replace("WEST", "West.", 1)), "WEST")) == 3


@pytest.mark.parametrize("headers", ["Consumption (kWh),Cost (EUR)", "Electricity,Gas price"])
def test_what_is_not_the_price_of_electricity_is_not_taken_for_it(write, headers):
    with pytest.raises(InputError, match="column="):
        read_prices(write(hourly(f"time UTC,{headers}", A, C)), unit="EUR/kWh")


def test_a_tariff_may_list_the_end_before_the_start(write):
    path = write("Price (EUR/kWh),To,From\n0.3,23:00,07:00\n0.1,07:00,23:00")
    assert read_tariff(path, [None]).per_kwh[0, [0, 12 * 60]].tolist() == [0.1, 0.3]


def test_refusals_of_a_long_table_lead_to_its_values(write):
    path = write(stacked("time UTC,node,da EUR/MWh,rt EUR/MWh", "X,{}0,7", "Y,{}5,9"))
    first = suggested(read_prices, path)[1]
    second = suggested(read_prices, path, **first)[1]
    assert read_prices(path, **first, **second).tolist() == [0.01, 0.02, 0.03]
    assert suggested(read_prices, path, column="Y")[1] == {"column": "da EUR/MWh", "label": "Y"}


def test_registers_in_rows_are_netted_or_named(write):
    rows = [
        f"2024-03-13 0{hour}:00,540000000000000017,{flow} {tariff},{amount},{unit}"
        for hour, tariff in enumerate(["Nacht", "Nacht", "Dag", "Dag"])
        for flow, amount, unit in [
            ("Afname", hour + 2, "kWh"),
            ("Injectie", 500, "Wh"),
            ("Reactief", 9, "kVArh"),
        ]
    ]
    path = write("\n".join(["Van (UTC),EAN,Register,Volume,Eenheid", *rows]))
    assert read_power(path, config_key="load").tolist() == [1.5, 2.5, 3.5, 4.5]
    assert read_power(path, "Volume").tolist() == [1.5, 2.5, 3.5, 4.5]
    assert read_power(path, "Afname").tolist() == [2, 3, 4, 5]
    assert read_power(path, label="Afname Dag - Injectie Dag").tolist() == [3.5, 4.5]


def test_two_columns_of_labels(write):
    rows = ["7,Import,{}.5", "7,Export,0.5", "8,Import,9.5", "8,Export,{}.5"]
    path = write(stacked("time UTC,Customer,Channel,kWh", *rows))
    assert read_power(path, label="8").tolist() == [8, 7, 6]
    assert read_power(path, **suggested(read_power, path)[1]).tolist() == [1.5, 2.5, 3.5]


def test_series_one_below_another_each_pass_the_repeated_hour(write):
    hours = [1, 2, 2, 3]
    rows = [
        f"2024-10-27 0{h}:00,{a},{k + n}"
        for a, n in [("A", 0), ("B", 10)]
        for k, h in enumerate(hours)
    ]
    path = write("\n".join(["time,area,EUR/kWh", *rows]))
    assert read_prices(path, "B", timezone="Europe/Berlin").tolist() == [10, 11, 12, 13]


def test_one_row_per_time_with_its_direction(write):
    path = write(hourly("time UTC,Direction,kWh", ["import", "export", "import"], A))
    assert read_power(path).tolist() == [4, -1, 3]
