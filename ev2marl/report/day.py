"""The figures of one day, with a panel for each policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ev2marl.core.episodes import pack, site_of
from ev2marl.core.layout import Flags, Floats, Floats32, Integers
from ev2marl.evaluation.stored import TracedDay
from ev2marl.render import style
from ev2marl.render.feeder import WiringDrawing, key_of, loading_of
from ev2marl.render.picture import EVENT_ALPHA, OVERLOAD_ALPHA
from ev2marl.render.scene import VISIBLE_KW, Conditions
from ev2marl.render.style import BLUE, GREEN, GREY, INK, ORANGE, RED, YELLOW, short, stairs
from ev2marl.render.text import printable
from ev2marl.report.panels import Panels, margin_for

MOST_TRANSFORMERS, MOST_PORTS = 3, 40
# An EV that lacks less of its capacity than this counts as served, as a tapering one never fills.
SHORT_SHARE = 0.01
_MOST_NAMES = 20
_SOC = LinearSegmentedColormap.from_list("soc", [YELLOW, "#58b6a4", "#123f78"])
_LOADING = LinearSegmentedColormap.from_list("loading", ["#f4f7fa", BLUE]).with_extremes(over=RED)


class DayFigures:
    """Draws a traced day. `labels` name the policies of its traces."""

    def __init__(self, day: TracedDay, labels: Sequence[str]) -> None:
        self.site = site = site_of(day.scenario)
        self.conditions = given = Conditions(site, pack(day.scenario, site, 1), day.scenario.task)
        self._traces, self._labels = day.traces, [printable(label) for label in labels]
        # These three are [policy, transformer, step].
        self.ev_kw = np.array([trace.transformer_ev_kw.T for trace in day.traces])
        self.total_kw = self.ev_kw + given.load_kw - given.pv_kw
        above_kw, below_kw = self.total_kw - given.upper_kw, given.lower_kw - self.total_kw
        self.excess_kw = np.maximum(above_kw, 0) + np.maximum(below_kw, 0)

    @property
    def transformers(self) -> list[int]:
        """Those that get a figure of their own: all of a few, or else the worst."""
        count = len(self.site.transformers)
        return list(range(count)) if count <= MOST_TRANSFORMERS else self._worst_first[:1].tolist()

    @property
    def ports(self) -> Integers:
        """Those that are drawn: all of a small site, or else those of the worst transformers."""
        rank = np.argsort(self._worst_first)[self.site.port_transformer]
        return np.sort(np.argsort(rank, kind="stable")[:MOST_PORTS])

    def short_stays(self, policy: int) -> Flags:
        """Which of the day's sessions left without what the driver wanted."""
        stays = self.conditions.episodes.sessions
        soc = self._traces[policy].soc[stays["departure"] - 1, stays["port"]]
        is_short = soc < stays["desired_kwh"] / stays["capacity_kwh"] - SHORT_SHARE - 1e-6
        return np.asarray(is_short & ~stays["is_battery"])

    def given(self) -> Figure:
        """Prices, the load, PV and limit of the whole site, and any carbon intensity."""
        day, panels = self.conditions, Panels(2 + self.site.has_carbon, 1.7, gap=0.8)
        prices, grid, *carbon = panels.axes
        key: dict[str, Artist] = {}
        key["price to charge"] = prices.plot(*stairs(day.prices["charge"]), c=GREEN)[0]
        if self.site.v2g:
            selling = stairs(day.prices["discharge"])
            key["paid to discharge"] = prices.plot(*selling, c=INK, ls=":")[0]
        if day.episodes.releases.size:
            forecast = day.episodes.price_forecasts["charge"][0, 0, : self.site.steps].copy()
            forecast[: day.episodes.releases["start"][0, 0]] = np.nan
            key["forecast until published"] = prices.plot(*stairs(forecast), c=GREEN, ls="--")[0]
        for axes in carbon:
            axes.plot(*stairs(day.episodes.carbon_g_per_kwh[0, : self.site.steps]), c=INK)
            axes.set_ylabel("g per kWh")
        key["limit"] = grid.plot(*stairs(day.upper_kw.sum(axis=0)), c=RED, ls="--")[0]
        key["other load"] = grid.plot(*stairs(day.load_kw.sum(axis=0)), c=GREY)[0]
        key["solar (PV)"] = grid.plot(*stairs(day.pv_kw.sum(axis=0)), c=ORANGE)[0]
        if day.reduction_kw.any():
            event = day.reduction_kw.any(axis=0)
            key["demand response"] = style.shade(grid, event, YELLOW, EVENT_ALPHA)
        own = " (some stations have their own)" * (self.site.tariffs > 1)
        summed = f", summed over {len(day.load_kw)} transformers" * (len(day.load_kw) > 1)
        titles = [f"Prices{own}", f"The grid without EVs{summed}"]
        panels.set_titles(titles + ["Carbon intensity"] * len(carbon))
        prices.set_ylabel(f"{short(self.site.currency, 16)} per kWh")
        grid.set_ylabel("kW")
        panels.add_key(key)
        return self._with_clock(panels)

    def power(self, w: int) -> Figure:
        """What flows through transformer `w`, against its limits."""
        day, panels = self.conditions, Panels(len(self._traces), 1.25)
        base_kw, upper_kw, lower_kw = (
            day.load_kw[w] - day.pv_kw[w],
            day.upper_kw[w],
            day.lower_kw[w],
        )
        key: dict[str, Artist] = {}
        for k, axes in enumerate(panels.axes):
            key["with EVs"] = axes.plot(*stairs(self.total_kw[k, w]), c=BLUE, zorder=3)[0]
            key["without EVs (load less PV)"] = axes.plot(*stairs(base_kw), c=GREY, lw=1)[0]
            key["limit"] = axes.plot(*stairs(upper_kw), c=RED, ls="--", lw=1)[0]
            axes.axhline(lower_kw[0], c=RED, ls="--", lw=1)
            if day.peak_so_far_kw is not None and len(day.load_kw) == 1:
                key["earlier peak"] = axes.axhline(day.peak_so_far_kw, c=INK, ls=":", lw=1)
            if day.reduction_kw[w].any():
                event = day.reduction_kw[w] > 0
                key["demand response"] = style.shade(axes, event, YELLOW, EVENT_ALPHA)
            style.shade(axes, self.excess_kw[k, w] > VISIBLE_KW, RED, OVERLOAD_ALPHA)
            _remark(axes, f"overload {self.excess_kw[k, w].sum() * self.site.step_hours:,.1f} kWh")
        panels.add_key(key | {"overload": Patch(fc=RED, alpha=OVERLOAD_ALPHA)})
        return self._in_kw(panels, [self.total_kw[:, w], base_kw, upper_kw])

    def tracking(self) -> Figure:
        """The power of all EVs, against the setpoint."""
        panels, setpoint_kw = Panels(len(self._traces), 1.25), self.conditions.setpoint_kw
        key: dict[str, Artist] = {}
        for axes, ev_kw in zip(panels.axes, self.ev_kw.sum(axis=1), strict=True):
            key["EV power"] = axes.plot(*stairs(ev_kw), c=BLUE, zorder=3)[0]
            key["setpoint"] = axes.plot(*stairs(setpoint_kw), c=INK, ls="--", lw=1)[0]
            _remark(axes, f"error {abs(ev_kw - setpoint_kw).sum() * self.site.step_hours:,.1f} kWh")
        panels.add_key(key)
        return self._in_kw(panels, [self.ev_kw.sum(axis=1), setpoint_kw])

    def loading(self) -> Figure:
        """Every transformer's power as a share of its limit."""
        names = [transformer.name for transformer in self.site.transformers]
        panels = self._rows(names, 1.7)
        for axes, percent, excess_kw in zip(
            panels.axes, self._percent, self.excess_kw, strict=True
        ):
            shown = np.where(excess_kw > VISIBLE_KW, 200, percent.clip(0, 100))
            image = self._paint(axes, shown, _LOADING)
        panels.add_scale(image, "Power, % of the limit in its direction")
        panels.add_key({"overload": Patch(fc=RED)})
        return self._with_clock(panels)

    def wiring(self) -> Figure:
        """The feeder or the limits in amperes, with each part at its worst of the day."""
        panels, wiring = Panels(len(self._traces), 1.7, left=0.25), self.site.wiring
        assert wiring is not None
        panels.set_titles(self._labels)
        for axes, gauges in zip(panels.axes, self._gauges, strict=True):
            WiringDrawing(axes, wiring).show(gauges)
        panels.add_key(key_of(wiring))
        return panels.figure

    def currents(self) -> Figure:
        """The current that is nearest its limit, in each step."""
        assert self.site.wiring is not None
        percent = 100 * np.fmax.reduce(loading_of(self.site.wiring, self._gauges), axis=2)
        return self._within([percent], (100,), "% of limit")

    def voltages(self) -> Figure:
        """The lowest and the highest voltage, in each step."""
        assert self.site.wiring is not None
        voltage_pu = self._gauges[..., self.site.wiring.arrays.first_voltage :]
        extremes = [voltage_pu.min(axis=2), voltage_pu.max(axis=2)]
        return self._within(extremes, self.site.wiring.band_pu, "p.u.")

    def batteries(self) -> Figure:
        """Each port's stays, coloured by state of charge."""
        ports, stays = self.ports, self.conditions.episodes.sessions
        names = [self.conditions.port_name(port) for port in ports]
        panels = self._rows(names, float(np.clip(0.085 * len(ports), 0.6, 2.2)))
        mark: dict[str, Any] = {
            "marker": "X",
            "ms": 6,
            "mfc": RED,
            "mec": "w",
            "mew": 0.5,
            "ls": "",
        }
        for k, axes in enumerate(panels.axes):
            image = self._paint(axes, 100 * self._traces[k].soc[:, ports].T, _SOC)
            left = stays[self.short_stays(k) & np.isin(stays["port"], ports)]
            rows = np.searchsorted(ports, left["port"])
            axes.plot(left["departure"], rows, clip_on=False, **mark)
        panels.add_scale(image, "State of charge (%)")
        key = {"left with less than the driver wanted": Line2D([], [], **mark)}
        if self.site.states_departures:
            told = stays[(stays["stated_departure"] > 0) & np.isin(stays["port"], ports)]
            for axes in panels.axes:
                places = told["stated_departure"], np.searchsorted(ports, told["port"])
                key["stated departure"] = axes.plot(*places, "|", c=INK, ms=5)[0]
        panels.add_key(dict(key))
        return self._with_clock(panels)

    def station_rewards(self) -> Figure:
        """Each station's share of each policy's reward."""
        names, labels = self.site.agents, [short(label, 44) for label in self._labels]
        zero = np.zeros(len(names))
        shares = np.array([sum(trace.reward_terms.values(), zero) for trace in self._traces])
        panels = Panels(1, 0.24 * len(labels), margin_for(labels), below=0.85, title_lines=0)
        (axes,), most = panels.axes, 10 ** max(1, np.ceil(np.log10(abs(shares).max() + 1e-9)))
        # Penalties can be thousands of times the profits, which a linear scale would blank out.
        linear = max(1, most / 1000)
        norm = SymLogNorm(linear, vmin=-most, vmax=most)
        image = axes.imshow(shares, colormaps["RdBu"], norm, aspect="auto", interpolation="none")
        axes.set_yticks(range(len(labels)), labels)
        axes.set_xticks(*_some(names), rotation=40, ha="right")
        if len(names) <= _MOST_NAMES:
            for (row, column), share in np.ndenumerate(shares):
                if share == 0:
                    continue
                ink = "w" if abs(norm(share) - 0.5) > 0.3 else INK
                text = format(share, "z.1f" if abs(share) < 100 else ".0f")
                axes.text(column, row, text, size=7, c=ink, ha="center", va="center")
        ticks = [-most, -10 * linear, 0, 10 * linear, most]
        panels.add_scale(image, "Share of the reward (log scale)", ticks=ticks, format="{x:,.0f}")
        return panels.figure

    @property
    def _gauges(self) -> Floats:
        return np.array([trace.gauges for trace in self._traces])

    def _within(self, series: Sequence[Floats], bounds: Sequence[float], unit: str) -> Figure:
        """Each of `series[policy, step]` against its bounds, on one scale."""
        panels, shown = Panels(len(self._traces), 1.1), np.append(series, bounds)
        low, high = np.nanmin(shown), np.nanmax(shown)
        panels.set_titles(self._labels)
        for k, axes in enumerate(panels.axes):
            lines = [axes.plot(*stairs(each[k]), c=BLUE, zorder=3)[0] for each in series]
            limits = [axes.axhline(bound, c=RED, ls="--", lw=1) for bound in bounds]
            axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low) + 1e-6)
            if k % panels.columns:
                axes.set_yticks([])
            else:
                axes.set_ylabel(unit)
        panels.add_key({"worst in the site": lines[0], "limit": limits[0]})
        return self._with_clock(panels)

    @property
    def _percent(self) -> Floats:
        day = self.conditions
        limit_kw = np.where(self.total_kw < 0, -day.lower_kw, day.upper_kw)
        return np.divide(100 * abs(self.total_kw), np.maximum(limit_kw, VISIBLE_KW))

    @property
    def _worst_first(self) -> Integers:
        """Transformers by their overload under all policies together, and then by their peak."""
        overload = self.excess_kw.sum(axis=(0, 2)).round(3)
        return np.lexsort((-self._percent.max(axis=(0, 2)), -overload))

    def _rows(self, names: Sequence[str], height: float) -> Panels:
        """A panel for each policy, with a row for each name."""
        rows, labels = _some(names, int(height / 0.15))
        panels = Panels(len(self._traces), height, margin_for(labels))
        panels.set_titles(self._labels)
        for k, axes in enumerate(panels.axes):
            first = k % panels.columns == 0
            axes.set_yticks(rows * first, labels * first, size=7)
            axes.set_ylim(len(names) - 0.5, -0.5)
        return panels

    def _paint(self, axes: Axes, percent: Floats | Floats32, colours: Any) -> Any:
        """`percent[row, step]` as colours. A group of steps shows its highest."""
        edges = style.group_edges(self.site.steps)
        highest = np.fmax.reduceat(percent, edges[:-1], axis=1)
        extent = (0, edges[1] * (len(edges) - 1), len(percent) - 0.5, -0.5)
        return axes.imshow(
            highest, colours, vmin=0, vmax=100, extent=extent, aspect="auto", interpolation="none"
        )

    def _in_kw(self, panels: Panels, series_kw: Sequence[Floats]) -> Figure:
        """Give the policies' panels one scale, which holds all of `series_kw`."""
        low = min(0, *(values.min() for values in series_kw))
        high = max(low + 1, *(values.max() for values in series_kw))
        panels.set_titles(self._labels)
        for k, axes in enumerate(panels.axes):
            axes.set_ylim(low - 0.04 * (high - low), high + 0.18 * (high - low))
            if k % panels.columns:
                axes.set_yticks([])
            else:
                axes.set_ylabel("kW")
                axes.locator_params(axis="y", nbins=4)
        return self._with_clock(panels)

    def _with_clock(self, panels: Panels) -> Figure:
        steps, labels = style.clock_ticks(self.conditions, 12 // panels.columns)
        # A label at the very end would run into the next panel's first.
        shown = len(steps) - (panels.columns > 1 and steps[-1] == self.site.steps)
        for axes in panels.axes:
            axes.set_xticks(steps[:shown], labels[:shown])
            axes.set_xlim(0, self.site.steps)
        return panels.figure


def _some(names: Sequence[str], most: int = _MOST_NAMES) -> tuple[list[int], list[str]]:
    """Evenly spaced places among `names`, and their labels."""
    places = list(range(0, len(names), -(-len(names) // most)))
    return places, [short(names[place], 18) for place in places]


def _remark(axes: Axes, text: str) -> None:
    axes.text(1, 1, text, transform=axes.transAxes, size=8, ha="right", va="top")
