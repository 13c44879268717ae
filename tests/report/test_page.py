import base64
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from ev2marl import DataWarning, InputError
from ev2marl.cli.main import main
from ev2marl.report import overview, single
from ev2marl.report.day import DayFigures
from ev2marl.report.single import write_report
from tests.builders import awkward, scenario, session, station, transformer

NAME = "_<i>$x^$&"


def figure_texts(html):
    images = re.findall(r'svg\+xml;base64,([^"]+)', html)
    return [list(ElementTree.fromstring(base64.b64decode(i)).itertext()) for i in images]


def test_a_browser_shows_the_figures_and_keeps_names_as_text(stored, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        assert os.environ.get("CI") != "true", "CI needs chromium on PATH"
        pytest.skip("there is no chromium on PATH")
    day = scenario(
        currency="$<u>$",
        transformers=[transformer(NAME)],
        stations=[station(NAME, transformer=NAME)],
        sessions=[session(NAME)],
    )
    run = stored([day], {NAME: "afap", "idle": "idle"}, metrics={"<s>": lambda _: 7})
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --window-size=1250,4000"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shot = tmp_path / "page.png"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command += [f"--screenshot={shot}", write_report(run).as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout

    assert '<td class="label">_&lt;i&gt;$x^$&amp;</td>' in dom
    assert "&lt;s&gt;" in dom
    assert not re.search("<[ius]>|<script|https?:", re.sub('src="data:[^"]+"', "", dom))
    assert [NAME in texts for texts in figure_texts(dom)] == [True, False, True, True, True]
    # Only the price line has this green, so the browser has drawn the figures.
    pixels = np.asarray(Image.open(shot).convert("RGB"), int)
    assert (abs(pixels - (0x14, 0x86, 0x6D)).max(axis=2) < 12).sum() > 100


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_figures_agree_with_the_results(stored, seed):
    run = stored([awkward(seed)], ["random", "afap"])
    figures = DayFigures(run.traced_days()[0], ["random", "afap"])
    overload_kwh = figures.excess_kw.sum(axis=(1, 2)) * figures.site.step_hours
    assert overload_kwh == pytest.approx(run.results["overload_kwh"])
    shares = figures.station_rewards().axes[0].images[0].get_array()
    assert shares.sum(axis=1).tolist() == pytest.approx(run.results["reward"].tolist())


def test_a_large_site_shows_its_worst_transformer_and_who_left_short(stored):
    names = [f"s{k}" for k in range(50)]
    event = {"announced": 0, "start": 1, "end": 2, "reduction_kw": 97}
    day = scenario(
        transformers=[transformer(f"t{w}", demand_response=[event] * (w == 4)) for w in range(5)],
        stations=[station(name, transformer=f"t{k // 10}") for k, name in enumerate(names)],
        sessions=[session("s0"), session("s49", departure=2, desired_kwh=70)],
    )
    figures = DayFigures(stored([day], ["afap"]).traced_days()[0], ["afap"])
    assert figures.transformers == [4]
    power = figures.power(4).axes[0]
    assert [line.get_ydata()[::2].tolist() for line in power.lines[:3:2]] == [
        [10, 10, 0, 0],
        [100, 3, 100, 100],
    ]
    assert power.texts[0].get_text() == "overload 7.0 kWh"
    assert np.argwhere(figures.loading().axes[0].images[0].get_array() > 100).tolist() == [[4, 1]]
    batteries = figures.batteries().axes[0]
    assert batteries.images[0].get_array()[-1].tolist(-1) == pytest.approx([50, 60, -1, -1])
    assert batteries.lines[0].get_xydata().tolist() == [[2, 39]]


def test_a_long_day_without_evs_keeps_its_spike_and_stays_small(stored):
    load_kw = [150 * (step == 2345) for step in range(5000)]
    day = scenario(
        5000, sessions=[], setpoint_kw=[0] * 5000, transformers=[transformer(load_kw=load_kw)]
    )
    run = stored([day], ["idle"])
    line = DayFigures(run.traced_days()[0], ["idle"]).power(0).axes[0].lines[0]
    assert line.get_ydata().max() == 150
    html = write_report(run).read_text()
    assert len(html) < 400_000
    assert "EV power against the setpoint" in html
    assert "could not be drawn" not in html


def test_a_fault_costs_only_its_figure_or_its_traces(stored, days, monkeypatch):
    run = stored(days, ["afap"])
    monkeypatch.setattr(overview, "trade_off", lambda _: 1 / 0)
    next(run.folder.glob("traces/*.npz")).write_bytes(b"torn")
    with pytest.warns(DataWarning):
        html = write_report(run).read_text()
    for words in ("could not be drawn. ZeroDivisionError", "traces are unusable", "-8.0 ± 9.9"):
        assert words in html


def test_a_users_files_are_not_replaced_unasked(stored, days, caplog):
    caplog.set_level("INFO")
    run = stored(days, ["afap"], ["report_episodes=[]"])
    page, figure = run.folder / "report.html", run.folder / "figures" / "trade_off.png"
    write_report(run, ["pdf", "png"])
    write_report(run, ["png"])
    assert "subset" not in caplog.text
    assert figure.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    figure.write_text("mine")
    with pytest.warns(DataWarning, match="trade_off.png was not written by a report"):
        write_report(run, ["png"])
    page.write_text("mine")
    with pytest.raises(InputError, match="overwrite=true"):
        write_report(run)
    assert page.read_text() == figure.read_text() == "mine"
    main(["report", str(run.folder), "overwrite=true", "figures=[png]"])
    assert Image.open(figure).width == 2200


def test_compare_ends_by_naming_the_report_and_survives_its_failure(tmp_path, capsys, monkeypatch):
    command = ["compare", "policies=[afap]", "episodes=1", "topology.stations=2", "figures=[]"]
    main([*command, f"out={tmp_path / 'a'}"])
    printed = capsys.readouterr().out
    assert printed.splitlines()[-1] == f"Report: {tmp_path / 'a' / 'report.html'}"
    title = "workplace: profit task, 2 stations, 1 episode of 24 h, split=test, seed=0"
    assert title in printed
    assert title in (tmp_path / "a" / "report.html").read_text()

    monkeypatch.setattr(single, "write_page", lambda *_: 1 / 0)
    main([*command, f"out={tmp_path / 'b'}"])
    assert "results are saved, but the report failed" in capsys.readouterr().err
    assert (tmp_path / "b" / "results.csv").exists()
