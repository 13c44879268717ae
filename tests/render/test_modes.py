import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import ev2marl
from ev2marl.cli.main import main
from ev2marl.render import style, viewers
from tests.builders import run, scenario, session, station, transformer


def area(frame, colour):
    """The pixels of that colour among the batteries."""
    batteries = np.asarray(frame)[95:225]
    return int((batteries == np.round(255 * np.array(to_rgb(colour)))).all(axis=2).sum())


def test_text_shows_the_last_step():
    day = scenario(transformers=[transformer(max_kw=8, load_kw=[3] * 4, pv_kw=[1] * 4)])
    assert run(day, [1], render_mode="ansi").render().splitlines() == [
        "Thu 01 Jun 2023 01:00, step 1 of 4",
        "So far: charged 10 kWh, profit -2.00 EUR, overload 4.0 kWh",
        "t: 12.0 kW, limits -100.0 to 8.0 kW",
        "a: [##########..........]  50%  +10.0 kW",
    ]


def test_a_battery_is_as_high_as_its_charge_and_coloured_by_its_flow():
    day = scenario(currency="$^$", stations=[station("$_^$")], sessions=[session("$_^$")])
    env = run(day, [], render_mode="rgb_array")
    start = env.render()
    assert (start.shape, start.dtype) == ((600, 960, 3), np.uint8)
    for action, colour, soc in [
        (1, style.BLUE, 50),
        (-1, style.ORANGE, 40),
        (-1, style.ORANGE, 30),
    ]:
        env.step([action])
        assert area(env.render(), colour) / area(start, style.GREY) == pytest.approx(soc / 40, 0.05)
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), env.render())
    env.reset()
    assert np.array_equal(env.render(), start)


@pytest.mark.parametrize("make", [ev2marl.flat_env, ev2marl.parallel_env])
def test_human_draws_at_each_reset_and_step(make, monkeypatch):
    shown = []
    monkeypatch.setattr(viewers.Window, "show", lambda _, scene: shown.append(scene.steps_done))
    env = make(scenario(), render_mode="human")
    env.reset()
    for _ in range(4):
        env.step([1] if make is ev2marl.flat_env else {"a": [1]})
    assert shown == [0, 1, 2, 3, 4]


def test_human_says_once_that_there_is_no_display():
    matplotlib.use("agg")
    with pytest.warns(UserWarning, match="no display") as caught:
        run(scenario(), [1, 1], render_mode="human").close()
    assert len(caught) == 1


def test_simulating_does_not_import_matplotlib():
    code = (
        "import sys, ev2marl; env = ev2marl.flat_env(render_mode='ansi'); env.reset(); "
        "env.step(env.action_space.sample()); env.render(); env.close(); "
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_long_series_keep_their_extremes_and_flags():
    values = np.zeros(4000)
    values[[15, 3999]] = 7, -2
    x, y = style.stairs(values)
    assert (len(x), y.max(), y.min(), x[y.argmax()]) == (800, 7, -2, 10)
    assert style.runs_of(values != 0) == [(10, 10), (3990, 10)]


def test_the_command_films_a_replay_and_keeps_an_earlier_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario().save("my day.scenario.json")
    command = ["render", "replay=my day.scenario.json", "policy=alap", "out=a b.gif"]
    main(command)
    charging = []
    with Image.open("a b.gif") as gif:
        for frame in range(gif.n_frames):
            gif.seek(frame)
            charging.append(area(gif.convert("RGB"), style.BLUE) > 0)
    # It needs the last two steps, and has left by the last frame.
    assert charging == [False, False, False, True, False]
    for more, message in [
        ([], "exists"),
        (["episode=1"], "episodes run to 0"),
        (["out=a.png"], "ends in .gif"),
        (["policy=[afap,idle]"], "one policy"),
    ]:
        with pytest.raises(SystemExit, match="2"):
            main(command + more)
        assert message in capsys.readouterr().err
