"""Figures of means: policies against each other, and runs against each other."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from ev2marl.core.layout import Floats
from ev2marl.evaluation.summary import paired_differences, summarise
from ev2marl.render.style import PALE, add_legend, short
from ev2marl.report.columns import COLUMNS, Column
from ev2marl.report.comparison import Comparison
from ev2marl.report.panels import Panels, margin_for
from ev2marl.report.tables import EACH_CURRENCY

_LEGEND_COLUMNS = 4


def trade_off(comparison: Comparison) -> Figure:
    """A row for each policy, so that none hides another, and a panel for each way to fall short."""
    policies = [policy for policy in comparison.policies if comparison.is_complete(policy)]
    policies.sort(key=lambda policy: -comparison.estimate(policy, "reward")[0])
    # Without the luck of the day, which is far larger than most gaps between policies.
    behind = summarise(paired_differences(comparison.results, policies[0]))
    behind = behind.reindex(policies, fill_value=0.0)
    summary, service = comparison.summary.loc[policies], comparison.service
    goal, sign = COLUMNS[comparison.kind.drawn_goal], comparison.kind.goal_sign
    goal_label = f"{goal.heading} {'below' if sign > 0 else 'above'} the top row"
    shortfalls = {
        "Reward below the top row": behind["reward"].to_numpy() * (-1, 1),
        f"{goal_label} ({short(goal.unit_in(comparison.currency), 8)})": (
            behind[goal.metric].to_numpy() * (-sign, 1)
        ),
        f"{service.heading}: short of 100 %": (
            summary[service.metric].to_numpy() * (-100, 100) + (100, 0)
        ),
    }
    decimals = [2] * len(shortfalls)
    for column in comparison.strains:
        shortfalls[column.label(comparison.currency)] = summary[column.metric].to_numpy()
        decimals.append(max(column.decimals or 0, 2))
    labels = [short(comparison.label(policy), 36) for policy in policies]
    height = 0.28 * len(policies) + 0.1
    panels = Panels(len(shortfalls), height, margin_for(labels), 0.2, 0.5, 4, title_lines=0)
    for k, (axes, (label, values)) in enumerate(zip(panels.axes, shortfalls.items(), strict=True)):
        _draw_shortfalls(axes, values[:, 0], values[:, 1], k < 2, decimals[k])
        axes.set_xlabel(label)
        _name_rows(axes, labels, first=k % panels.columns == 0)
    return panels.figure


def _draw_shortfalls(
    axes: Axes, means: Floats, halves: Floats, signed: bool, decimals: int
) -> None:
    """Marks with their values, on a scale that is linear near zero and logarithmic beyond."""
    rows, halves = np.arange(len(means)), np.nan_to_num(halves)
    lows = means - halves if signed else np.maximum(means - halves, 0)
    reach = max(np.abs(means).max(), 10.0 ** (2 - decimals))
    linear_to = 10.0 ** (math.ceil(math.log10(reach)) - (2 if means.min() < 0 else 3))
    axes.set_xscale("symlog", linthresh=linear_to, linscale=0.8)
    axes.hlines(rows, lows, means + halves, "C0", lw=1, alpha=0.6)
    axes.plot(means, rows, "o", c="C0", ms=5)
    for row, mean in enumerate(means):
        text = f"{mean:z,.{0 if abs(mean) >= 100 else 1 if abs(mean) >= 1 else decimals}f}"
        axes.text(0.98, row, text, transform=axes.get_yaxis_transform(), ha="right", va="center")
    axes.axvline(0, c="grey", lw=0.6, zorder=1)
    # An interval may run off the left edge. The right end is left free for the values.
    left = min(2 * means.min(), max(1.5 * lows.min(), -linear_to), -0.3 * linear_to)
    right, scale = max((means + halves).max(), reach), axes.xaxis.get_transform()
    start, end = scale.transform([left, right])
    axes.set_xlim(left, scale.inverted().transform([end + 0.4 * (end - start)])[0])
    powers = (1, 2) if means.min() < 0 else (1, 2, 3)
    ticks = [0.0, *(sign * linear_to * 10.0**power for sign in (-1, 1) for power in powers)]
    ticks = [tick for tick in ticks if left < tick < 4 * right]
    axes.set_xticks(ticks, [f"{t:g}" if abs(t) < 1000 else EngFormatter(sep="")(t) for t in ticks])
    axes.minorticks_off()


def _name_rows(axes: Axes, names: list[str], first: bool) -> None:
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, fc=PALE, alpha=0.5, lw=0, zorder=0)
    axes.set_yticks(range(len(names) * first), names * first)
    axes.set_ylim(len(names) - 0.5, -0.5)


def across_runs(comparisons: Sequence[Comparison], names: Sequence[str], currency: str) -> Figure:
    """The main metrics, with a row for each run and a mark for each policy."""
    varying = dict.fromkeys(column for c in comparisons for column in (c.service, c.goal))
    violations = dict.fromkeys(column for c in comparisons for column in c.violations)
    columns = [COLUMNS["reward"], *varying, *violations]
    shown = [{c.label(p): p for p in c.policies if c.is_complete(p)} for c in comparisons]
    styles = _marker_styles(list(dict.fromkeys(label for labels in shown for label in labels)))
    names = [short(name, 48) for name in names]
    height = len(names) * max(0.3, 0.1 * max(map(len, shown)) + 0.1)
    panels = Panels(
        len(columns), height, margin_for(names), 0.3, 0.5, 8, _legend_lines(list(styles))
    )
    for axes, column in zip(panels.axes, columns, strict=True):
        points: dict[str, list[tuple[float, float, float]]] = {}
        for row, (comparison, labels) in enumerate(zip(comparisons, shown, strict=True)):
            for k, (label, policy) in enumerate(labels.items()):
                if column in comparison.columns:
                    y = row - 0.5 + (k + 1) / (len(labels) + 1)
                    points.setdefault(label, []).append((y, *_scaled(comparison, policy, column)))
        for label, found in points.items():
            ys, means, halves = np.transpose(found)
            axes.hlines(ys, means - halves, means + halves, styles[label]["color"], lw=0.8)
            axes.plot(means, ys, **styles[label])
        _name_rows(axes, names, first=axes is panels.axes[0])
        axes.set_xlabel(column.label(short(currency, 20)))
        axes.locator_params(axis="x", nbins=4)
    _add_legend(panels, list(styles.items()))
    return panels.figure


def learning_curves(
    runs: Mapping[str, pd.DataFrame], columns: Sequence[Column], currency: str = EACH_CURRENCY
) -> Figure:
    """Validation means against the experience so far, with a line for each run."""
    styles = _marker_styles(list(runs))
    panels = Panels(len(columns), 2.4, 0.95, 0.95, 0.5, 2, _legend_lines(list(runs)))
    for axes, column in zip(panels.axes, columns, strict=True):
        for name, progress in runs.items():
            if column.metric in progress:
                values = progress[column.metric] * column.factor
                line: dict[str, Any] = styles[name] | {"ls": "-", "ms": 4}
                axes.plot(progress["agent_steps"] / 1e6, values, **line)
        axes.set(xlabel="Agent-steps (millions)", ylabel=column.label(short(currency, 20)))
    _add_legend(panels, list(styles.items()))
    return panels.figure


def _scaled(comparison: Comparison, policy: str, column: Column) -> tuple[float, float]:
    mean, half_width = comparison.estimate(policy, column.metric)
    return mean * column.factor, half_width * column.factor


def _marker_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Colours and shapes cycle at different lengths, so that 90 names each get their own pair."""
    colours = itertools.cycle(map(colormaps["tab10"], range(10)))
    return {
        name: {"color": colour, "marker": marker, "ms": 7, "mec": "w", "mew": 0.4, "ls": ""}
        for name, colour, marker in zip(names, colours, itertools.cycle("os^DvPX<>"), strict=False)
    }


def _legend_lines(names: Sequence[str]) -> int:
    """The lines of text by which a legend of `names` outgrows the usual strip."""
    return math.ceil(1.25 * (math.ceil(len(names) / _LEGEND_COLUMNS) - 1))


def _add_legend(panels: Panels, styles: Sequence[tuple[str, dict[str, Any]]]) -> None:
    entries: dict[str, Artist] = {}
    for label, style in styles:
        label = short(label, 36)
        # Shortening can make two labels the same, and each must keep its entry.
        while label in entries:
            label += " "
        entries[label] = Line2D([], [], **style)
    add_legend(panels.figure, entries, loc="upper center", ncols=_LEGEND_COLUMNS, handlelength=1)
