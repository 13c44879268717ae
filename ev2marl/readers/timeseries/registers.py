"""A meter's cumulative readings as the energy of each interval."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ev2marl.readers.containers.source import MAX_ROWS, Source
from ev2marl.readers.report import name_rows
from ev2marl.readers.times.stamps import DAY_S, SECOND, Times, as_timedelta
from ev2marl.readers.timeseries.intervals import interval_lengths_s, subdivided
from ev2marl.readers.values.numbers import Floats

_SURE_RISES = 8  # Energy per interval does not rise so often without also falling.
_LOW_SHARE = 0.25  # A reading under this share of the one before has started again.
_ABSURD = 50  # Times a high rate of the same meter.
_GRIDS_S = (60, 300, 900, 3600)


class Readings(NamedTuple):
    """One register, in order of time."""

    name: str
    times: Times
    kwh: Floats
    rows: NDArray[np.int64]


def looks_cumulative(kwh: Floats, is_named: bool) -> bool | None:
    """Whether these are a register's readings. None if they may well be, yet do not show it."""
    if len(kwh) < 2:
        return False
    changes = np.diff(kwh)
    rises, falls = int((changes > 0).sum()), changes < 0
    resets = int((falls & (kwh[1:] < _LOW_SHARE * kwh[:-1])).sum())
    dips = int(falls.sum()) - resets
    if not (rises or falls.any()) or kwh.min() < 0:
        return is_named and bool(kwh.min() >= 0)
    step = np.median(np.abs(changes[changes != 0]))
    is_far_from_zero = bool(np.median(kwh) > 100 * step)
    needed = 1 if is_named else 3 if is_far_from_zero else _SURE_RISES
    # A noisy register may dip often, but never by much.
    dipped_kwh = -changes[falls & (kwh[1:] >= _LOW_SHARE * kwh[:-1])].sum()
    is_steady = dips <= rises / 8 or dipped_kwh < 0.05 * rises * step
    if rises >= needed and is_steady and resets <= rises / 4:
        return True
    if is_far_from_zero and is_named:
        return True
    return None if (is_far_from_zero and len(kwh) > 3) or (rises > 3 and not falls.any()) else False


def energy_per_interval(
    registers: list[Readings], source: Source
) -> tuple[Times, Floats, Floats, Floats]:
    """Starts, lengths in seconds, kWh as [register, interval], and each one's kWh in gaps."""
    times = np.unique(np.concatenate([register.times for register in registers]))
    if min(len(register.times) for register in registers) < 2:
        raise source.error("one reading of a meter does not show any energy. Add a row.")
    usual_s = min(float(np.median(np.diff(register.times) / SECOND)) for register in registers)
    edges = _edges(times, usual_s, source)
    edges_s = (edges - times[0]) / SECOND
    energies, unplaced = [], []
    for register in registers:
        register, rises_kwh = _rises(register, source)
        at_s = (register.times - times[0]) / SECOND
        placed_kwh = _without_long_gaps(register, rises_kwh, source)
        known, unknown = (
            np.diff(np.interp(edges_s, at_s, np.append(0, np.cumsum(amounts))))
            for amounts in (np.nan_to_num(placed_kwh), np.isnan(placed_kwh))
        )
        is_outside = (edges_s[1:] <= at_s[0]) | (edges_s[:-1] >= at_s[-1])
        energies.append(np.where((unknown > 0) | is_outside, np.nan, np.round(known, 9)))
        unplaced.append(np.nansum(rises_kwh) - np.nansum(placed_kwh))
    return edges[:-1], np.diff(edges_s), np.array(energies), np.array(unplaced)


def _edges(times: Times, usual_s: float, source: Source) -> Times:
    """The readings' own times with the missing ones added, or a grid if they keep to none."""
    distances_s = np.diff(times) / SECOND
    if np.gcd.reduce(np.diff(times).astype(np.int64)) / 1e6 >= min(usual_s, 300):
        lengths_s = interval_lengths_s(distances_s, np.full(len(times), np.nan))
        counts = np.append(np.ceil(distances_s / lengths_s[:-1] - 1e-9), 1).astype(np.int64)
    else:
        step_s = max((step for step in _GRIDS_S if step <= 1.1 * usual_s), default=_GRIDS_S[0])
        source.assume(f"The readings are irregular, so they were put on {step_s // 60} minutes.")
        first = times[:1] - as_timedelta(times[:1].astype(np.int64) / 1e6 % step_s)
        counts = np.ceil((times[-1] - first) / SECOND / step_s).astype(np.int64) + 1
        times, lengths_s = first, np.array([float(step_s)])
    if counts.sum() > MAX_ROWS:
        raise source.error(
            f"the readings span more than the limit of {MAX_ROWS:,} intervals. "
            "Look for a wrong date."
        )
    return subdivided(times, lengths_s, counts)[0]


def _rises(register: Readings, source: Source) -> tuple[Readings, Floats]:
    """The readings that can be trusted, and the energy between them, or NaN if that is unknown."""
    changes = np.diff(register.kwh)
    rates = changes / (np.diff(register.times) / SECOND)
    rising = rates[rates > 0] if (rates > 0).any() else np.abs(rates)
    # The lower quantile keeps a jump in a short file from setting its own limit.
    high_rate = float(np.quantile(rising, 0.75, method="lower"))
    usual_s = float(np.median(np.diff(register.times) / SECOND))

    def note(sentence: str, rows: NDArray[np.int64]) -> None:
        if len(rows):
            source.assume(f"{register.name!r} {sentence}: {name_rows(rows.tolist())}.")

    stray = _strays(register.kwh, _ABSURD * high_rate * usual_s, high_rate * usual_s)
    note("jumps away and back, so these readings were passed over", register.rows[stray])
    times, kwh, rows = register.times[~stray], register.kwh[~stray], register.rows[~stray]
    changes = np.diff(kwh)
    most_kwh = _ABSURD * high_rate * np.maximum(np.diff(times) / SECOND, usual_s)
    is_reset = (changes < 0) & (kwh[1:] < _LOW_SHARE * kwh[:-1]) & (kwh[1:] <= most_kwh)
    is_reset &= kwh[1:] >= 0
    is_jump = ~is_reset & (np.abs(changes) > most_kwh)
    is_dip = (changes < 0) & ~is_reset & ~is_jump
    # A register with a fixed number of digits rolls over.
    left_kwh = 10 ** np.ceil(np.log10(np.maximum(kwh[:-1], 1))) - kwh[:-1]
    rolls = (left_kwh <= most_kwh / 10) & (left_kwh < 0.01 * kwh[:-1]) & (kwh[:-1] > 900)
    rises_kwh = np.where(is_reset, kwh[1:] + left_kwh * rolls, np.where(is_jump, 0, changes))
    note("starts again from zero, from which the energy was counted", rows[1:][is_reset])
    note("jumps, as with a new meter, which leaves a gap", rows[1:][is_jump])
    if is_dip.sum() > 2 and -changes[is_dip].sum() > 0.05 * rises_kwh[rises_kwh > 0].sum():
        note("often runs backwards, which was read as export", rows[1:][is_dip])
    elif is_dip.any():
        note("dips, which was read as no energy until it is back", rows[1:][is_dip])
        rises_kwh = np.diff(np.maximum.accumulate(np.append(0, np.cumsum(rises_kwh))))
    return Readings(register.name, times, kwh, rows), np.where(is_jump, np.nan, rises_kwh)


def _strays(kwh: Floats, absurd_kwh: float, usual_kwh: float) -> NDArray[np.bool_]:
    """Readings between a jump and the jump that undoes it, such as the zeros of a lost signal."""
    changes = np.diff(kwh)
    stray = np.zeros(len(kwh), dtype=bool)
    # A fall of a few intervals' energy that is made good at once is a bad reading too.
    is_blip = (changes[:-1] < -usual_kwh) & (kwh[2:] >= kwh[:-2]) & (kwh[:-2] > 5 * usual_kwh)
    stray[1:-1] = is_blip
    jumps = np.flatnonzero(np.abs(changes) > absurd_kwh)
    for away, back in pairwise(jumps):
        is_undone = -absurd_kwh <= kwh[back + 1] - kwh[away] <= absurd_kwh * (back + 1 - away)
        if is_undone and changes[away] * changes[back] < 0 and not stray[away]:
            stray[away + 1 : back + 1] = True
    return stray


def _without_long_gaps(register: Readings, rises_kwh: Floats, source: Source) -> Floats:
    """The energy between two readings is known, but only over a short gap can it be placed."""
    distances_s = np.diff(register.times) / SECOND
    usual_s = interval_lengths_s(distances_s, np.full(len(register.times), np.nan))[:-1]
    usual_s = np.maximum(usual_s, np.median(distances_s))
    is_gap = (distances_s > 1.9 * usual_s) & (np.nan_to_num(rises_kwh) != 0)
    is_long = is_gap & (source.strict | (distances_s > np.maximum(DAY_S, 3 * usual_s)))
    for gaps, fate in ((is_gap & ~is_long, "spread evenly"), (is_long, "left out")):
        if gaps.any():
            source.assume(
                f"Where {register.name!r} lacks readings, {rises_kwh[gaps].sum():,.6g} kWh were "
                f"{fate}: after {name_rows(register.rows[:-1][gaps].tolist())}."
            )
    return np.where(is_long, np.nan, rises_kwh)
