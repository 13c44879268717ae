"""The wiring's limits as sums with positive shares, for those who cannot check a power flow.

Stations that keep within these keep within the true limits, as the model errs on the safe side:
currents are taken at the lowest voltage allowed, phasors add up by their magnitudes, and a load on
one phase gets no credit for lifting the others. Limits in series are merged into the tightest.
"""

import functools
from typing import NamedTuple

import numpy as np

from ev2marl.core import limits
from ev2marl.core.known import OUTLOOK
from ev2marl.core.layout import Floats, Records
from ev2marl.core.linear import leaders_of, response_of
from ev2marl.core.site import Site, SiteArrays


class CautiousLimits(NamedTuple):
    """Each is like a shared limit, in kW of the EV that loads it most."""

    shares: Floats  # [limit, station, phases in use - 1]
    idle_kw: Floats  # [up or down, limit] the room either way with no other load
    by_base: Floats  # [up or down, limit, transformer and load or PV] what each kW takes of it

    def outlook(self, load_and_pv_kw: Floats) -> Records:
        """OUTLOOK [env, limit, step], from [env, transformer, load or PV, step]."""
        envs, _, _, steps = load_and_pv_kw.shape
        room_kw = np.tile(self.idle_kw[:, np.newaxis, :, np.newaxis], (1, envs, 1, steps))
        # Not a matrix product, whose rounding depends on how many days are played at once.
        for k, series_kw in enumerate(load_and_pv_kw.reshape(envs, -1, 1, steps).swapaxes(0, 1)):
            room_kw -= self.by_base[:, np.newaxis, :, k, np.newaxis] * series_kw
        outlook = np.zeros(room_kw.shape[1:], OUTLOOK)
        outlook["most_kw"], outlook["least_kw"] = room_kw[0], -room_kw[1]
        return outlook


@functools.lru_cache(maxsize=4)
def cautious_limits(site: Site) -> CautiousLimits:
    """Those of a site with wiring."""
    assert site.wiring is not None
    arrays, response = site.wiring.arrays, response_of(site.wiring, len(site.transformers))
    currents, voltages = slice(arrays.first_voltage), slice(arrays.first_voltage, None)
    sag = np.full(len(arrays.highest), response.idle.max(initial=0.0) / site.wiring.band_pu[0])
    sag[3 * len(arrays.branches) : arrays.first_voltage] = 1.0
    by_ev = response.by_ev * sag[:, np.newaxis, np.newaxis]
    by_base = response.by_base.real.reshape(len(sag), 2 * len(site.transformers))
    rise, fall = arrays.highest - response.idle, response.idle - arrays.lowest

    def merged(gauges: slice, shares: Floats, way: int, up: Floats, down: Floats) -> list[Floats]:
        pushes = np.stack([way * by_base[gauges], -way * by_base[gauges]])
        pushes = np.maximum(pushes, pushes * sag[gauges, np.newaxis])
        return _merged(shares[gauges], np.stack([up[gauges], down[gauges]]), pushes)

    parts = [
        merged(currents, np.abs(by_ev), 1, rise, rise),
        merged(voltages, np.maximum(-by_ev.real, 0), -1, fall, rise),
        merged(voltages, np.maximum(by_ev.real, 0), 1, rise, fall),
    ]
    shares, idle_kw, taken = zip(*parts, strict=True)
    return CautiousLimits(np.concatenate(shares), np.hstack(idle_kw), np.hstack(taken))


def _merged(shares: Floats, room: Floats, by_base: Floats) -> list[Floats]:
    """The fields of `CautiousLimits`, with only the rows that no other outweighs."""
    largest = shares.max(axis=(1, 2), initial=0.0)
    kept = np.flatnonzero(np.isfinite(room[0]) & (largest > 1e-15))
    # A voltage that is out of its band with no load has no room to speak of.
    shares, room, by_base = shares[kept], np.maximum(room[:, kept], 1e-9), by_base[:, kept]
    flat = shares.reshape(len(kept), 3 * shares.shape[1])
    leader = leaders_of(np.hstack([flat / side[:, np.newaxis] for side in room]))
    rows, worst = np.unique(leader), np.full(by_base.shape, -np.inf)
    for side in range(2):
        np.maximum.at(worst[side], leader, by_base[side] / room[side, :, np.newaxis])
    scaled, idle_kw = shares[rows] / largest[kept][rows, None, None], room / largest[kept]
    scaled[scaled < 1e-9] = 0.0
    return [scaled, idle_kw[:, rows], worst[:, rows] * idle_kw[:, rows, np.newaxis]]


@functools.lru_cache(maxsize=4)
def with_cautious_limits(site: Site) -> SiteArrays:
    """The site's arrays with these after its own limits, for EVs that use all phases."""
    added = [
        limits.Limit("", 0.0, 0.0, {s: share for s, share in enumerate(row.tolist()) if share})
        for row in cautious_limits(site).shares[..., 2]
    ]
    stations = site.arrays.stations.copy()
    shared, loadings = limits.packed([*site.limits, *added], stations)
    return site.arrays._replace(stations=stations, limits=shared, loadings=loadings)
