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
_ONE_CAR_KW = 150
_LONGEST_SPIKE = 3  # readings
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
    resets = int((falls & _is_low(kwh)).sum())
    dips = int(falls.sum()) - resets
    if not (rises or falls.any()) or kwh.min() < 0:
        return is_named and bool(kwh.min() >= 0)
    step = np.median(np.abs(changes[changes != 0]))
    is_far_from_zero = bool(np.median(kwh) > 100 * step)
    needed = 1 if is_named else 3 if is_far_from_zero else _SURE_RISES
    # A noisy register may dip often, but never by much.
    dipped_kwh = -changes[falls & ~_is_low(kwh)].sum()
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


class _Scale(NamedTuple):
    """What is normal for one register, in kW."""

    usual_kw: float
    high_kw: float

    @classmethod
    def of(cls, rates_kw: Floats) -> "_Scale":
        rising = np.sort(rates_kw[rates_kw > 0] if (rates_kw > 0).any() else np.abs(rates_kw))
        usual_kw = float(rising[(len(rising) - 1) * 3 // 4])
        # The few highest may be the very faults that are sought.
        return cls(usual_kw, max(usual_kw, float(rising[: -3 - len(rising) // 200].max(initial=0))))

    @property
    def absurd_kw(self) -> float:
        """A meter that mostly idles may still see one car charge."""
        return max(50 * self.usual_kw, 10 * self.high_kw, _ONE_CAR_KW)


def _rises(register: Readings, source: Source) -> tuple[Readings, Floats]:
    """The readings that can be trusted, and the energy between them, or NaN if that is unknown."""

    def note(sentence: str, rows: NDArray[np.int64]) -> None:
        if len(rows):
            source.assume(f"{register.name!r} {sentence}: {name_rows(rows.tolist())}.")

    hours, changes = np.diff(register.times) / SECOND / 3600, np.diff(register.kwh)
    scale, step_hours = _Scale.of(changes / hours), float(np.median(hours))
    is_back = (changes < 0) & ~_is_low(register.kwh) & (-changes < scale.absurd_kw * hours)
    is_net = (is_back[1:] & is_back[:-1]).any() and is_back.sum() > max(2, len(changes) / 50)
    is_net &= -changes[is_back].sum() > 0.05 * scale.usual_kw * hours[changes > 0].sum()
    stray = _strays(register.kwh, scale, step_hours, bool(is_net))
    note("jumps away and back, so these readings were passed over", register.rows[stray])
    times, kwh, rows = register.times[~stray], register.kwh[~stray], register.rows[~stray]
    hours, changes = np.maximum(np.diff(times) / SECOND / 3600, step_hours), np.diff(kwh)
    is_reset = (changes < 0) & _is_low(kwh) & (kwh[1:] >= 0) & ~(is_net & (kwh[:-1] < 100))
    is_reset &= kwh[1:] <= 3 * scale.high_kw * hours
    deepest_dip_kwh = (scale.absurd_kw if is_net else 2 * scale.usual_kw) * hours
    is_jump = ~is_reset & ((changes > scale.absurd_kw * hours) | (-changes > deepest_dip_kwh))
    is_dip = (changes < 0) & ~is_reset & ~is_jump
    # A register with a fixed number of digits rolls over.
    left_kwh = 10 ** np.ceil(np.log10(np.maximum(kwh[:-1], 1))) - kwh[:-1]
    rolls = (left_kwh <= 3 * scale.high_kw * hours) & (kwh[:-1] > np.maximum(900, 100 * left_kwh))
    rises_kwh = np.where(is_reset, kwh[1:] + left_kwh * rolls, np.where(is_jump, 0, changes))
    note("starts again from zero, from which the energy was counted", rows[1:][is_reset])
    note("jumps, as with a new meter, which leaves a gap", rows[1:][is_jump])
    if is_net:
        note("often runs backwards, which was read as export", rows[1:][is_dip])
    elif is_dip.any():
        note("dips, which was read as no energy until it is back", rows[1:][is_dip])
        rises_kwh = np.diff(np.maximum.accumulate(np.append(0, np.cumsum(rises_kwh))))
    return Readings(register.name, times, kwh, rows), np.where(is_jump, np.nan, rises_kwh)


def _is_low(kwh: Floats) -> NDArray[np.bool_]:
    """Whether each reading but the first is far below the one before."""
    return kwh[1:] < _LOW_SHARE * kwh[:-1]


def _strays(kwh: Floats, scale: _Scale, step_hours: float, is_net: bool) -> NDArray[np.bool_]:
    """Readings between a jump and the jump that undoes it, such as the zeros of a lost signal."""
    changes, usual_kwh = np.diff(kwh), scale.usual_kw * step_hours
    absurd_kwh = scale.absurd_kw * step_hours
    stray = np.zeros(len(kwh), dtype=bool)
    falls = np.flatnonzero(-changes > (absurd_kwh if is_net else usual_kwh))
    for fall, following in pairwise([*falls, len(changes)]):
        depth_kwh, later = -changes[fall], slice(fall + 1, following)
        earlier = slice(max(fall - _LONGEST_SPIKE, 0), fall)
        # Too high for a moment: what follows goes on from the readings before.
        spikes = (changes[earlier] >= 0.9 * depth_kwh) & (kwh[earlier] <= kwh[fall + 1])
        # Too low for a while: one step brings back the whole level.
        returns = (changes[later] >= 0.9 * depth_kwh) & (kwh[fall + 2 : following + 1] >= kwh[fall])
        could_be_use = (
            _is_low(kwh[fall : fall + 2])[0] and depth_kwh < 3 * scale.high_kw * step_hours
        )
        if could_be_use:
            continue
        if returns.any() and (returns[0] or depth_kwh > 3 * scale.high_kw * step_hours):
            stray[fall + 1 : fall + 2 + returns.argmax()] = True
        elif spikes.any() and kwh[fall + 1] > 0:
            stray[earlier.start + 1 + np.flatnonzero(spikes)[-1] : fall + 1] = True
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
