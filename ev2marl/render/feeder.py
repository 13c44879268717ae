"""A site's wiring as a drawing: its feeder by voltage and loading, or else its limits as bars."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ev2marl.core.layout import Floats, Integers
from ev2marl.core.wiring import Wiring
from ev2marl.render.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, short

# Each colour holds up to its share of the limit. The last bound leaves room for rounding.
_LOADINGS = {"loaded to 50 %": (0.5, GREY), "to 90 %": (0.9, BLUE), "to 100 %": (1.00001, ORANGE)}
_NEAR_PU = 0.01
_MOST_NAMES = 16


def loading_of(wiring: Wiring, gauges: Floats) -> Floats:
    """Each current of `gauges[..., gauge]` as a share of its limit."""
    currents = wiring.arrays.first_voltage
    return np.asarray(gauges[..., :currents] / wiring.arrays.highest[:currents])


def key_of(wiring: Wiring) -> dict[str, Artist]:
    """What the colours mean."""
    colours = {label: colour for label, (_, colour) in _LOADINGS.items()} | {"more": RED}
    key: dict[str, Artist] = {label: Line2D([], [], c=c, lw=2) for label, c in colours.items()}
    dots = {"voltage in band": GREEN, "near edge": ORANGE, "outside": RED, "unsolved": INK}
    return key | {k: Line2D([], [], c=c, marker="o", ls="") for k, c in dots.items() if wiring.tree}


class WiringDrawing:
    """Fills `axes`. `show` changes only `moving`."""

    def __init__(self, axes: Axes, wiring: Wiring) -> None:
        self._wiring, self._lines = wiring, LineCollection([], lw=2)
        self.moving: list[Artist] = [axes.add_collection(self._lines, autolim=False)]
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        if wiring.tree is None:
            count = len(wiring.names)
            axes.set(xlim=(-1.2, 2.05), ylim=(count - 0.5, -0.5), yticks=[])
            axes.set_xticks([0, 1, 2], ["0", "limit", "twice"])
            axes.axvline(1, c=PALE, zorder=0)
            self._lines.set_linewidth(np.clip(5 * _MOST_NAMES / count, 0.5, 5))
            for row in range(0, count, -(-count // _MOST_NAMES)):
                axes.text(-0.05, row, short(wiring.names[row], 18), size=7, ha="right", va="center")
            return
        parents = wiring.tree.branches["parent"]
        x, y = _places(parents)
        corners = [(x[parents], y[parents]), (x, y)]
        self._lines.set_segments(list(np.transpose(corners, (2, 0, 1))))
        self._dots = axes.scatter(x, y, s=min(22, 900 / len(x)), lw=0, zorder=3)
        self.moving.append(self._dots)
        axes.set(xlim=(-0.5, x.max() + 0.5), ylim=(y.max() + 0.5, -0.5), xticks=[], yticks=[])

    def show(self, gauges: Floats) -> None:
        """Colour each part by its worst phase in the worst step of `gauges[step, gauge]`."""
        wiring, arrays = self._wiring, self._wiring.arrays
        loading = np.fmax.reduce(loading_of(wiring, gauges))
        if wiring.tree is None:
            self._lines.set_segments([[(0, k), (min(x, 2), k)] for k, x in enumerate(loading)])
        else:
            loading = loading[: 3 * len(arrays.branches)].reshape(-1, 3).max(axis=1)
            voltage_pu, (low_pu, high_pu) = gauges[:, arrays.first_voltage :], wiring.band_pu
            inside_pu = np.minimum(voltage_pu - low_pu, high_pu - voltage_pu)
            inside_pu = inside_pu.min(axis=0).reshape(-1, 3).min(axis=1)
            classes = [inside_pu >= _NEAR_PU, inside_pu >= -1e-6, inside_pu < 0]
            self._dots.set_facecolor(np.select(classes, [GREEN, ORANGE, RED], INK).tolist())
        bounds, colours = zip(*_LOADINGS.values(), strict=True)
        classes = [*(loading <= bound for bound in bounds), loading > 1]
        self._lines.set_color(np.select(classes, [*colours, RED], PALE).tolist())


def _places(parents: Integers) -> tuple[Floats, Floats]:
    """The source is on the left. Nodes come depth first, and each further child opens a row."""
    x, y = np.zeros((2, len(parents)))
    for n in range(1, len(parents)):
        x[n], y[n] = x[parents[n]] + 1, y[n - 1] + (parents[n] != n - 1)
    return x, y
