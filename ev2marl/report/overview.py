"""Figures of means: policies against each other, and runs against each other."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ev2marl.render.style import PALE, add_legend, short
from ev2marl.report.columns import COLUMNS, Column
from ev2marl.report.comparison import Comparison
from ev2marl.report.panels import Panels, margin_for

_KEY_COLUMNS = 4
_BESIDE_THE_GOAL = (COLUMNS["satisfaction"], COLUMNS["overload_kwh"])


def trade_off(comparison: Comparison) -> Figure:
    """The task's goal against satisfaction, and against overload."""
    policies = [policy for policy in comparison.policies if comparison.is_complete(policy)]
    looks = _looks(policies)
    panels = Panels(2, 2.9, left=0.95, gap=0.95, below=0.5, title_lines=_key_lines(policies))
    for axes, other in zip(panels.axes, _BESIDE_THE_GOAL, strict=True):
        for policy in policies:
            (x, x_half), (y, y_half) = (
                _scaled(comparison, policy, column) for column in (other, comparison.goal)
            )
            bars = [x - x_half, x + x_half, np.nan, x, x], [y, y, np.nan, y - y_half, y + y_half]
            axes.plot(*bars, c=looks[policy]["color"], lw=0.8, alpha=0.5)
            axes.plot(x, y, zorder=3, **looks[policy])
        currency = short(comparison.currency, 16)
        axes.set(xlabel=other.label(currency), ylabel=comparison.goal.label(currency))
        axes.grid(color=PALE)
        # An interval may reach values that the metric cannot have.
        low, high = axes.get_xlim()
        room = 0.03 * (high - low)
        axes.set_xlim(max(low, -room), min(high, 100 + room) if other.unit == "%" else high)
    _add_key(panels, [(comparison.label(policy), looks[policy]) for policy in policies])
    return panels.figure


def across_runs(comparisons: Sequence[Comparison], names: Sequence[str], currency: str) -> Figure:
    """The main metrics, with a row for each run and a mark for each policy."""
    columns = [*dict.fromkeys(comparison.goal for comparison in comparisons), *_BESIDE_THE_GOAL]
    shown = [{c.label(p): p for p in c.policies if c.is_complete(p)} for c in comparisons]
    looks = _looks(list(dict.fromkeys(label for labels in shown for label in labels)))
    names = [short(name, 48) for name in names]
    height = len(names) * max(0.3, 0.1 * max(map(len, shown)) + 0.1)
    panels = Panels(len(columns), height, margin_for(names), 0.3, 0.5, 4, _key_lines(list(looks)))
    for axes, column in zip(panels.axes, columns, strict=True):
        points: dict[str, list[tuple[float, float, float]]] = {}
        for row, (comparison, labels) in enumerate(zip(comparisons, shown, strict=True)):
            for k, (label, policy) in enumerate(labels.items()):
                if column in comparison.columns:
                    y = row - 0.5 + (k + 1) / (len(labels) + 1)
                    points.setdefault(label, []).append((y, *_scaled(comparison, policy, column)))
        for label, found in points.items():
            ys, means, halves = np.transpose(found)
            axes.hlines(ys, means - halves, means + halves, looks[label]["color"], lw=0.8)
            axes.plot(means, ys, **looks[label])
        for row in range(0, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, fc=PALE, alpha=0.5, lw=0, zorder=0)
        first = axes is panels.axes[0]
        axes.set_yticks(range(len(names) * first), names * first)
        axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=column.label(short(currency, 16)))
        axes.locator_params(axis="x", nbins=4)
    _add_key(panels, list(looks.items()))
    return panels.figure


def learning_curves(runs: Mapping[str, pd.DataFrame], columns: Sequence[Column]) -> Figure:
    """Validation means against the experience so far, with a line for each run."""
    looks = _looks(list(runs))
    panels = Panels(len(columns), 2.4, 0.95, 0.95, 0.5, 2, _key_lines(list(runs)))
    for axes, column in zip(panels.axes, columns, strict=True):
        for name, progress in runs.items():
            if column.metric in progress:
                values = progress[column.metric] * column.factor
                line: dict[str, Any] = looks[name] | {"ls": "-", "ms": 4}
                axes.plot(progress["agent_steps"] / 1e6, values, **line)
        axes.set(xlabel="Agent-steps (millions)", ylabel=column.label("own currency"))
    _add_key(panels, list(looks.items()))
    return panels.figure


def _scaled(comparison: Comparison, policy: str, column: Column) -> tuple[float, float]:
    mean, half_width = comparison.estimate(policy, column.metric)
    return mean * column.factor, half_width * column.factor


def _looks(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Colours and shapes cycle at different lengths, so that 90 names each get their own pair."""
    colours = itertools.cycle(map(colormaps["tab10"], range(10)))
    return {
        name: {"color": colour, "marker": marker, "ms": 7, "mec": "w", "mew": 0.4, "ls": ""}
        for name, colour, marker in zip(names, colours, itertools.cycle("os^DvPX<>"), strict=False)
    }


def _key_lines(names: Sequence[str]) -> int:
    """The lines of text by which a legend of `names` outgrows the usual strip."""
    return math.ceil(1.25 * (math.ceil(len(names) / _KEY_COLUMNS) - 1))


def _add_key(panels: Panels, looks: Sequence[tuple[str, dict[str, Any]]]) -> None:
    entries: dict[str, Artist] = {}
    for label, look in looks:
        label = short(label, 36)
        # Shortening can make two labels the same, and each must keep its entry.
        while label in entries:
            label += " "
        entries[label] = Line2D([], [], **look)
    add_legend(panels.figure, entries, loc="upper center", ncols=_KEY_COLUMNS, handlelength=1)
