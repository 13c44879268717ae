"""Figures of equal panels, laid out by arithmetic: a layout engine would double the time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ev2marl.render.style import add_legend, short

WIDTH_INCHES = 11.0
_TOP_INCHES, _RIGHT_INCHES = 0.4, 0.25
_CHARACTER_INCHES = 0.072


class Panels:
    """`count` axes in rows, under a strip for a legend. Lengths are in inches."""

    def __init__(
        self,
        count: int,
        height: float,
        left: float = 0.8,
        gap: float = 0.2,
        below: float = 0.3,
        most_columns: int = 3,
        title_lines: int = 1,
    ) -> None:
        rows = math.ceil(count / most_columns)
        self.columns = math.ceil(count / rows)
        row_height = 0.12 + 0.16 * title_lines + height + below
        total = _TOP_INCHES + rows * row_height
        self._width = (WIDTH_INCHES - left - _RIGHT_INCHES + gap) / self.columns - gap
        self.figure = Figure((WIDTH_INCHES, total))
        self.axes: list[Axes] = []
        for k in range(count):
            row, column = divmod(k, self.columns)
            x, y = left + column * (self._width + gap), (rows - 1 - row) * row_height + below
            box = (x / WIDTH_INCHES, y / total, self._width / WIDTH_INCHES, height / total)
            self.axes.append(self.figure.add_axes(box))

    def set_titles(self, titles: Sequence[str]) -> None:
        """Give each panel a title, with each line cut to its width."""
        for axes, title in zip(self.axes, titles, strict=True):
            most = int(self._width / _CHARACTER_INCHES)
            axes.set_title("\n".join(short(line, most) for line in title.split("\n")))

    def add_key(self, entries: Mapping[str, Artist]) -> None:
        """One legend for all panels."""
        add_legend(self.figure, entries, loc="upper left", ncols=len(entries))

    def add_scale(self, image: Any, label: str, **options: Any) -> None:
        """One colour scale for all panels."""
        total = self.figure.get_figheight()
        axes = self.figure.add_axes((0.7, 1 - 0.17 / total, 0.26, 0.1 / total))
        scale = self.figure.colorbar(image, axes, orientation="horizontal", **options)
        scale.minorticks_off()
        axes.text(-0.06, 0.5, label, transform=axes.transAxes, ha="right", va="center")


def margin_for(labels: Sequence[str]) -> float:
    """The inches that tick labels need on the left."""
    return 0.35 + _CHARACTER_INCHES * max(map(len, labels), default=0)
