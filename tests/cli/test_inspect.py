import pytest

from ev2marl.cli.main import main


def inspect(capsys, path, text, *options):
    path.write_text(text, encoding="utf-8")
    main(["inspect", str(path), *options])
    return " ".join(capsys.readouterr().out.split())


def test_a_log_shows_its_totals_and_what_was_set_aside_but_no_user(tmp_path, capsys):
    text = (
        "Boîte,Start,End,Energy (Wh),User\n"
        "A,01/02/2024 08:00,01/02/2024 10:00,7500,card-4711\n"
        "A,02/02/2024 08:00,,4000,card-4711\n"
    )
    options = ("timezone=Europe/Paris", "day_first=true", "columns.station=Boîte")
    shown = inspect(capsys, tmp_path / "a=b (1).csv", text, *options)
    assert "Period 2024-02-01 07:00 to 2024-02-01 09:00 UTC" in shown
    assert "Usable 1 row, 1 station, 7.5 kWh" in shown
    assert "1 with no end (row 3)" in shown
    assert "card-4711" not in shown


def test_the_kind_and_unit_can_be_given(tmp_path, capsys):
    text = "Time (UTC),Value\n2024-01-01 00:00,2\n2024-01-01 00:30,4\n"
    assert "2 rows, 3.0 kWh" in inspect(capsys, tmp_path / "x.csv", text, "kind=pv", "unit=kW")


def test_a_tariff_shows_its_periods(tmp_path, capsys):
    text = "Time,Price (EUR/kWh)\n07:00,0.3\n23:00,0.1\n"
    shown = inspect(capsys, tmp_path / "x.csv", text)
    assert "Sunday 0.1 from 00:00, 0.3 from 07:00, 0.1 from 23:00" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name one file"),
        (["x.csv", "timzone=UTC"], "Did you mean 'timezone'"),
        (["x.csv", "strict=maybe"], "true or false"),
        (["nowhere.csv"], "nowhere.csv: cannot be read"),
    ],
)
def test_bad_arguments_exit_with_a_message(capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(["inspect", *arguments])
    assert message in capsys.readouterr().err
