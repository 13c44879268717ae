"""The look of every figure, and how users' text gets into one unharmed."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ev2marl.core.layout import Floats, Integers
from ev2marl.render.scene import Conditions
from ev2marl.render.text import printable

INK, GREY, PALE = "#222222", "#8a8f98", "#e3e6ea"
BLUE, ORANGE, RED, GREEN, YELLOW = "#0b6fb8", "#e58a00", "#d1242f", "#14866d", "#f6d55c"
# A longer series is drawn in groups of steps, which keeps files small.
MOST_POINTS = 400

_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares measuring every tick
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "ev2marl",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)


@contextmanager
def styled() -> Iterator[None]:
    """Build and draw figures within this, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def short(name: str, most: int = 34) -> str:
    """`name` within `most` characters. Its ends are kept, as that is where paths differ."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 3]}…{name[most // 3 + 1 - most :]}"


def add_legend(owner: Figure | Axes, entries: Mapping[str, Artist], **options: Any) -> None:
    """A legend that also shows labels starting with `_`, which matplotlib would leave out."""
    legend = owner.legend(list(entries.values()), ["-"] * len(entries), **options)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)


def clock_ticks(conditions: Conditions, most: int) -> tuple[list[int], list[str]]:
    """At most about `most` steps that start at a round time on the site's clock, with labels."""
    site = conditions.site
    wanted_minutes = site.steps * site.step_minutes / most
    whole_days = math.ceil(wanted_minutes / 1440) * 1440
    every_s = 60 * next((m for m in _TICK_MINUTES if m >= wanted_minutes), whole_days)
    clock_s = conditions.episodes.wall_clock_s[0, : site.steps + 1]
    steps = np.flatnonzero(clock_s % every_s < site.step_s).tolist() or [0]
    form = "%d %b" if every_s >= 86400 else "%a %H:%M" if every_s >= 43200 else "%H:%M"
    return steps, [conditions.time(step).strftime(form) for step in steps]


def group_edges(steps: int) -> Integers:
    """The first step of each group that is drawn as one, and then `steps`."""
    return np.append(np.arange(0, steps, max(1, math.ceil(steps / MOST_POINTS))), steps)


def stairs(values: Floats) -> tuple[Floats, Floats]:
    """The corners of a line that holds each value for its step. Groups keep both extremes."""
    edges = group_edges(len(values))
    x = np.repeat(edges, 2)[1:-1].astype(float)
    if not len(values):
        return x, values
    highest, lowest = (way.reduceat(values, edges[:-1]) for way in (np.maximum, np.minimum))
    return x, np.column_stack([highest, lowest]).ravel()


def runs_of(flags: Any) -> list[tuple[int, int]]:
    """The start and length of each stretch of groups in which any step is flagged."""
    if not len(flags):
        return []
    edges = group_edges(len(flags))
    flagged = np.logical_or.reduceat(flags, edges[:-1])
    changes = edges[np.flatnonzero(np.diff(flagged, prepend=False, append=False))]
    return [(start, end - start) for start, end in changes.reshape(-1, 2).tolist()]


def shade(axes: Axes, flags: Any, colour: str, alpha: float) -> Artist:
    """Tint the flagged steps over the whole height."""
    return axes.broken_barh(
        runs_of(flags), (0, 1), transform=axes.get_xaxis_transform(), fc=colour, alpha=alpha, lw=0
    )
