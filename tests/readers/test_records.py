import pytest

from ev2marl.readers import read_records
from ev2marl.support.errors import InputError

FIELDS = {"name": str, "ports": int, "battery_kwh": float}
VALUES = [{"name": "Zoë", "ports": 2, "battery_kwh": 52.5}, {"name": "007", "battery_kwh": 40.0}]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("name,ports,battery_kwh\nZoë,2,52.5\n007,,40\n", [2, 3]),
        ("Our fleet\n\nNAME;Ports;Battery (kWh)\nZoë;2;52,5\n\n007;;40\nTotal;2;92,5\n", [4, 6]),
        ("name\tports\tbattery\n\t\tkWh\nZoë\t2.0\t52.5\n# sold\n007\tNA\t40 kWh\n", [3, 5]),
        (",name,ports,battery_kwh\n0,Zoë,2,52.5\n1,007,,40\n", [2, 3]),
        (
            '{"cars": [{"name": "Zoë", "ports": 2, "batteryKwh": 52.5},'
            '{"name": "007", "ports": null, "batteryKwh": 40}]}',
            [1, 2],
        ),
    ],
)
def test_forms_give_the_same_values_with_their_row_numbers(write, text, rows):
    records = read_records(write(text), FIELDS)
    assert records == list(zip(rows, VALUES, strict=True))
    assert [type(value) for value in records[0].values.values()] == [str, int, float]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,batery_kwh\na,1\n", "unknown column 'batery_kwh'. Did you mean 'battery_kwh'"),
        ("name,ports\na,1\nb,1.5\n", "row 3: 'ports' must be a whole number, not '1.5'"),
        ("name,ports\na,two\n", "row 2: 'ports' must be a whole number"),
        ("name,battery_kwh\na,52,5\n", "row 2: more cells than the header"),
        ("name,battery_kwh\na,500 Wh\n", "row 2: 'battery_kwh' is not in wh"),
        ("name,Ports,ports\na,1,2\n", "two columns give 'ports'"),
        ('name,battery_kwh\na,"1,234"\n', "decimal or a thousands mark"),
        ('name,ports\n"a,1\nb,2\n', "row 2: a quote"),
        ("name,ports\n", "no rows"),
        ("", "empty"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_records(write(text), FIELDS)


def test_a_first_row_with_units_is_no_unit_row(write):
    records = read_records(write("name,battery_kwh\nLeaf,40 kWh\n"), FIELDS)
    assert records == [(2, {"name": "Leaf", "battery_kwh": 40.0})]


def test_a_row_may_hold_only_its_name(write):
    records = read_records(write("name,ports\nLeaf,1\nTesla Model 3,\n\nChecked by Jo"), FIELDS)
    assert [record.values["name"] for record in records] == ["Leaf", "Tesla Model 3"]


def test_interpolations_and_formulas_stay_text(write):
    records = read_records(write("name,ports\n${oc.env:HOME},1\n=1+1,2\n"), FIELDS)
    assert [record.values["name"] for record in records] == ["${oc.env:HOME}", "=1+1"]


def test_a_column_of_remarks_is_passed_over(write):
    records = read_records(
        write("name,ports,Remarks\nYard,2,by the wall\n"), {"name": str, "ports": int}
    )
    assert [record.values for record in records] == [{"name": "Yard", "ports": 2}]


def test_a_unit_row_may_have_dashes(write):
    path = write("name,a,b,size_kwh\n-,-,-,kWh\nZoe,1,2,52\n")
    [record] = read_records(path, {"name": str, "a": int, "b": int, "size_kwh": float})
    assert record.values["size_kwh"] == 52
