"""A site as a picture: its batteries, its power and its prices."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ev2marl.core.layout import Floats
from ev2marl.render import style
from ev2marl.render.feeder import WiringDrawing, key_of
from ev2marl.render.scene import VISIBLE_KW, Conditions, Scene
from ev2marl.render.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, YELLOW, short, stairs
from ev2marl.render.text import printable

SIZE_INCHES, DPI = (9.6, 6.0), 100
OVERLOAD_ALPHA, EVENT_ALPHA = 0.2, 0.4
_MOST_NAMED_PORTS = 30
_WIDTH, _HEIGHT = 0.72, 0.88  # of a battery, within its cell


class Picture:
    """One episode on a figure. `update` moves it to a step, and changes only `moving`."""

    def __init__(self, figure: Figure, conditions: Conditions, title: str) -> None:
        figure.clear()
        self.conditions = conditions
        figure.text(0.08, 0.955, short(title, 52), size=13, weight="bold")
        self._clock = figure.text(0.975, 0.955, "", size=10, ha="right")
        self._totals = figure.text(0.08, 0.915, "", size=10)
        self.moving: list[Artist] = [self._clock, self._totals]
        self._add_batteries(figure.add_axes((0.08, 0.63, 0.895, 0.21)))
        wiring, self._drawing = conditions.site.wiring, None
        width = 0.55 if wiring and wiring.has_limits else 0.895
        self._add_power(figure.add_axes((0.08, 0.22, width, 0.27)))
        self._add_prices(figure.add_axes((0.08, 0.05, width, 0.11)))
        if wiring and wiring.has_limits:
            axes = figure.add_axes((0.66, 0.16, 0.315, 0.33))
            axes.set_title("Feeder, from its source" if wiring.network else "Limits in amperes")
            self._drawing = WiringDrawing(axes, wiring)
            self.moving += self._drawing.moving
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.07), "fontsize": 7}
            style.add_legend(axes, key_of(wiring), ncols=2, **place)

    def update(self, scene: Scene) -> None:
        """Show `scene`, which is of this picture's episode."""
        self._clock.set_text(scene.clock)
        self._totals.set_text(printable(scene.totals))
        plugged = scene.state.ports["plugged"][0]
        ports, x, y = scene.state.ports[0][plugged], self._x[plugged], self._y[plugged]
        self._cases.set_verts(_boxes(x, y, _HEIGHT))
        self._charge.set_verts(_boxes(x, y, _HEIGHT * ports["energy_kwh"] / ports["capacity_kwh"]))
        flows = [ports["power_kw"] > VISIBLE_KW, ports["power_kw"] < -VISIBLE_KW]
        self._charge.set_facecolor(np.select(flows, [BLUE, ORANGE], GREY).tolist())
        wanted = _boxes(x, y, _HEIGHT * ports["desired_kwh"] / ports["capacity_kwh"])
        self._wanted.set_segments(wanted[:, 2:])

        log, site = scene.log, self.conditions.site
        self._power.set_data(*stairs(log["ev_power_kw" if site.has_setpoint else "site_power_kw"]))
        spans = style.runs_of(log["overload_kwh"] > VISIBLE_KW * site.step_hours)
        self._overload.set_verts([[(t, 0), (t + n, 0), (t + n, 1), (t, 1)] for t, n in spans])
        if self._drawing and scene.gauges is not None:
            self._drawing.show(scene.gauges[np.newaxis])
        for cursor in self._cursors:
            cursor.set_xdata([scene.steps_done] * 2)

    def fit(self) -> bool:
        """Widen the power axis if the line has left it, and tell whether it had."""
        axes, power_kw = self._power_axes, np.asarray(self._power.get_ydata())
        low, high = axes.get_ylim()
        least, most = power_kw.min(initial=low), power_kw.max(initial=high)
        if (least, most) == (low, high):
            return False
        room = 0.15 * (most - least)
        axes.set_ylim(least - room * (least < low), most + room * (most > high))
        return True

    def _add_batteries(self, axes: Axes) -> None:
        ports = self.conditions.site.ports
        columns = math.ceil(ports / max(1, round(math.sqrt(ports / 14))))
        rows, named = math.ceil(ports / columns), ports <= _MOST_NAMED_PORTS
        if named:
            rows, columns = 1, ports
        row, column = np.divmod(np.arange(ports), columns)
        self._x, self._y = column - _WIDTH / 2, (rows - 1.0 - row)
        axes.set(xlim=(-0.5, max(columns, 8) - 0.5), ylim=(-0.02, rows - 0.08))
        axes.set_title("Batteries, by port")
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        axes.set_yticks([0, _HEIGHT] * (rows == 1), ["0 %", "100 %"] * (rows == 1))
        names = [short(self.conditions.port_name(p), 16) for p in range(ports * named)]
        axes.set_xticks(range(len(names)), names, size=7, rotation=30, ha="right")
        axes.add_collection(PolyCollection(_boxes(self._x, self._y, 0.02), fc=PALE), autolim=False)
        self._cases, self._charge = PolyCollection([], fc=PALE), PolyCollection([], lw=0)
        self._wanted = LineCollection([], colors=INK, lw=1.5 if rows < 4 else 0.5)
        for collection in (self._cases, self._charge, self._wanted):
            self.moving.append(axes.add_collection(collection, autolim=False))
        key: dict[str, Artist] = {"charging": Patch(fc=BLUE), "discharging": Patch(fc=ORANGE)}
        _add_legend(axes, key | {"waiting": Patch(fc=GREY), "driver's wish": Line2D([], [], c=INK)})

    def _add_power(self, axes: Axes) -> None:
        day, count = self.conditions, len(self.conditions.site.transformers)
        (self._power,) = axes.plot([], [], c=BLUE, lw=1.8, zorder=3)
        key: dict[str, Artist]
        if day.site.has_setpoint:
            axes.set_title("EV power")
            target = axes.plot(*stairs(day.setpoint_kw), c=INK, ls="--")[0]
            key = {"EVs": self._power, "setpoint": target}
        else:
            axes.set_title("Transformer" if count == 1 else f"Sum of {count} transformers")
            base = axes.plot(*stairs((day.load_kw - day.pv_kw).sum(axis=0)), c=GREY)[0]
            limit = axes.plot(*stairs(day.upper_kw.sum(axis=0)), c=RED, ls="--")[0]
            key = {"with EVs": self._power, "without": base, "limit": limit}
            if day.peak_so_far_kw is not None:
                key["earlier peak"] = axes.axhline(day.peak_so_far_kw, c=INK, ls=":")
            if count == 1 and day.reduction_kw.any():
                event = day.reduction_kw[0] > 0
                key["demand response"] = style.shade(axes, event, YELLOW, EVENT_ALPHA)
        low, high = axes.get_ylim()
        axes.set(ylim=(min(low, 0), high + 0.15 * (high - low)), ylabel="kW")
        # It comes into view only if the axis has to widen that far.
        axes.axhline(day.lower_kw[:, 0].sum(), c=RED, ls="--", visible=not day.site.has_setpoint)
        self._overload = PolyCollection(
            [], fc=RED, alpha=OVERLOAD_ALPHA, lw=0, transform=axes.get_xaxis_transform()
        )
        axes.add_collection(self._overload, autolim=False)
        key["overload" if count == 1 else "any overloaded"] = Patch(fc=RED, alpha=OVERLOAD_ALPHA)
        _add_legend(axes, key)
        self._power_axes, self._cursors = axes, [self._add_clock(axes)]
        axes.tick_params(labelbottom=False)
        self.moving += [self._overload, self._power]

    def _add_prices(self, axes: Axes) -> None:
        axes.plot(*stairs(self.conditions.prices["charge"]), c=GREEN)
        axes.set_title(f"Price of charging, {short(self.conditions.site.currency)} per kWh")
        axes.locator_params(axis="y", nbins=3)
        self._cursors.append(self._add_clock(axes))
        self.moving += self._cursors

    def _add_clock(self, axes: Axes) -> Line2D:
        axes.set_xticks(*style.clock_ticks(self.conditions, 8))
        axes.set_xlim(0, self.conditions.site.steps)
        return axes.axvline(0, c=INK, lw=0.8)


def _boxes(x: Floats, y: Floats, height: Floats | float) -> Any:
    """Corners as [box, corner, 2], with the top edge last."""
    corners = [(x, y), (x + _WIDTH, y), (x + _WIDTH, y + height), (x, y + height)]
    return np.transpose(corners, (2, 0, 1))


def _add_legend(axes: Axes, entries: dict[str, Artist]) -> None:
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    style.add_legend(axes, entries, ncols=len(entries), columnspacing=1.2, **place)
