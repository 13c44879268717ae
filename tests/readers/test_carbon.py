import pandas as pd
import pytest

from ev2marl import DataWarning, InputError
from ev2marl.readers import inspect_file, read_carbon


def hours(tmp_path, header, *values):
    rows = [f"2024-03-01T0{hour}:00Z,{value}" for hour, value in enumerate(values)]
    path = tmp_path / "carbon.csv"
    path.write_text("\n".join([f"time,{header}", *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "grams"),
    [
        ("intensity (g/kWh)", 2),
        ("Carbon Intensity gCO₂eq/kWh (direct)", 2),
        ("gCO2eq/kWh", 2),
        ("co2_g_per_kwh", 2),
        ("CO2 [kg/MWh]", 2),
        ("emission factor kg CO2-eq/kWh", 2000),
        ("tCO2/MWh", 2000),
        ("MOER (lbs/MWh)", 0.90718474),
    ],
)
def test_every_unit_gives_grams_per_kwh(tmp_path, header, grams):
    path = hours(tmp_path, header, 2, 4)
    assert read_carbon(path).tolist() == pytest.approx([grams, 2 * grams])
    assert inspect_file(path).usable.mean_carbon_g_per_kwh == pytest.approx(1.5 * grams)


def test_a_size_that_fits_two_units_needs_one(tmp_path):
    path = hours(tmp_path, "moer", 900, 1100)
    with pytest.raises(InputError, match="lb/MWh"):
        read_carbon(path)
    assert read_carbon(path, unit="lb/MWh").iloc[0] == pytest.approx(408.233133)


def test_opendc_traces_are_in_utc_wherever_the_site_is(tmp_path):
    times = pd.date_range("2024-07-01", periods=3, freq="h")
    frame = pd.DataFrame({"timestamp": times, "carbon_intensity": [300.5, 280.0, 250.25]})
    frame.to_parquet(tmp_path / "trace.parquet")
    with pytest.warns(DataWarning, match="g/kWh"):
        carbon = read_carbon(tmp_path / "trace.parquet", site_timezone="Europe/Amsterdam")
    assert carbon[pd.Timestamp("2024-07-01 01:00Z")] == 280
