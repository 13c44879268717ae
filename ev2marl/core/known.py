"""The one way from what is true to what is known.

Features, views, the safety layer and every optimiser but the oracle are handed only what leaves
this module, so a new field or series is hidden until it is let through here.
"""

import numpy as np

from ev2marl.compiler.intrinsics import natural, part
from ev2marl.compiler.jit import inner, kernel, unrolled
from ev2marl.core.layout import (
    OBSERVED_FIELDS,
    PORT,
    REVEALED_FIELDS,
    Episodes,
    Floats,
    Integers,
    Record,
    Records,
    record,
)
from ev2marl.core.publication import known_prices
from ev2marl.core.site import SiteArrays

# A battery whose state is hidden is shown as one that never fills.
BOTTOMLESS_KWH = 1e9

# What is measured now moves a forecast by at most this factor, as one near zero says little.
MOST_CORRECTION = 4.0

# One limit in one step, as far as is known.
OUTLOOK = record(
    base_kw="f8",  # load less PV
    reduction_kw="f8",  # demand response
    most_kw="f8",  # the stations' power above this overloads it
    least_kw="f8",  # and so does power below this
)

_KNOWN_FIELDS = [*OBSERVED_FIELDS, *REVEALED_FIELDS]
KNOWN_PORT = np.dtype((np.record, PORT[_KNOWN_FIELDS]))
"""`ports.view(KNOWN_PORT)` costs nothing, and code that names a hidden field does not compile."""

_HIDDEN_FIELDS = [name for name in PORT.names or () if name not in _KNOWN_FIELDS]
_forget_hidden = unrolled("port", [f"port.{name} = 0" for name in _HIDDEN_FIELDS])
_forget_revealed = unrolled("port", [f"port.{name} = 0" for name in REVEALED_FIELDS])


class Known:
    """What is known of some `envs` before `step`. Arrays have a leading env axis."""

    def __init__(self, site: SiteArrays, episodes: Episodes, envs: slice, step: int) -> None:
        self.step = step
        self._site, self.__episodes, self._envs = site, episodes, envs

    @property
    def clock_s(self) -> Integers:
        """The site's clock, in seconds since 1970."""
        return self.__episodes.wall_clock_s[self._envs, self.step].copy()

    def prices(self, steps: int) -> Records:
        """PRICE [env, tariff, step], from this step on: the published ones, then a forecast."""
        if self.__episodes.releases.size:
            return known_prices(self.__episodes, self._envs, self.step, steps)
        return self._ahead(self.__episodes.prices, steps)

    def carbon_g_per_kwh(self, steps: int) -> Floats:
        """As [env, step], from this step on. Zero if the site has no carbon intensity."""
        if self.__episodes.carbon_g_per_kwh.size:
            return self._ahead(self.__episodes.carbon_g_per_kwh, steps)
        return np.zeros((self._envs.stop - self._envs.start, steps))

    def setpoints_kw(self, steps: int) -> Floats:
        """As [env, step]. Those after the first hint at future EVs, so they need `reveal`."""
        return self._ahead(self.__episodes.setpoint_kw, steps)

    def past_setpoints_kw(self, steps: int) -> Floats:
        """As [env, step], for at most `steps` steps that end with this one."""
        first = max(self.step + 1 - steps, 0)
        return self.__episodes.setpoint_kw[self._envs, first : self.step + 1].copy()

    def outlook(self, steps: int) -> Records:
        """OUTLOOK [env, limit, step]: measured now, then forecasts and announced events."""
        first, end = self._envs.start, self._envs.stop
        outlook = np.empty((end - first, len(self._site.limits), steps), OUTLOOK)
        _fill_outlooks(self._site, self.__episodes, first, self.step, outlook)
        return outlook

    def load_and_pv_kw(self, steps: int) -> Floats:
        """As [env, transformer, load or PV, step]: measured now, and then forecast."""
        grid, left = self._ahead(self.__episodes.grid, steps), self.__episodes.error_left
        known_kw = np.stack([grid["load_forecast_kw"], grid["pv_forecast_kw"]], axis=2)
        now_kw = np.stack([grid["load_kw"][..., :1], grid["pv_kw"][..., :1]], axis=2)
        if left.size:
            ratio = np.ones(now_kw.shape)
            np.divide(now_kw, known_kw[..., :1], out=ratio, where=known_kw[..., :1] != 0)
            fading = left.take(np.arange(steps), axis=1, mode="clip").swapaxes(1, 2)
            known_kw *= 1 + (ratio.clip(0, MOST_CORRECTION) - 1) * fading
        known_kw[..., :1] = now_kw
        return known_kw

    def _ahead(self, series: Records, steps: int) -> Records:
        times = np.arange(self.step, self.step + steps)
        return series[self._envs].take(times, axis=-1, mode="clip")


def known_ports(ports: Records, reveal: bool) -> Records:
    """A copy of PORT [env, port] that is zero wherever a policy may not look."""
    known = np.zeros(ports.shape, PORT)
    _copy_known(ports, reveal, known)
    return known


@kernel
def _copy_known(ports: Records, reveal: bool, known: Records) -> None:
    for env in range(len(ports)):
        for p in range(ports.shape[1]):
            if ports[env, p].plugged:
                known[env, p] = ports[env, p]
                _forget_hidden(known[env, p])
                if not reveal:
                    conceal(known[env, p])


@inner
def conceal(port: Record) -> None:
    """Replace what `reveal=false` hides by a battery that says only whether it is full."""
    full = port.energy_kwh >= port.full_kwh
    _forget_revealed(port)
    port.energy_kwh = BOTTOMLESS_KWH if full else 0.0
    port.capacity_kwh = port.full_kwh = port.desired_kwh = port.steady_to_kwh = BOTTOMLESS_KWH
    port.charge_efficiency = port.discharge_efficiency = port.transition_soc = 1.0


@kernel
def _fill_outlooks(
    site: SiteArrays, episodes: Episodes, first_env: int, now: int, outlook: Records
) -> None:
    for k in range(len(outlook)):
        for limit in range(outlook.shape[1]):
            fill_outlook(site, episodes, first_env + k, limit, now, outlook[k, limit])


@inner
def fill_outlook(
    site: SiteArrays, episodes: Episodes, env: int, limit: int, now: int, outlook: Records
) -> None:
    """One limit's OUTLOOK for each step from `now` on."""
    shared, series = site.limits[limit], episodes.grid[env, min(limit, len(site.transformers) - 1)]
    max_kw, min_kw = shared.max_kw, shared.min_kw
    # Observations read many later steps, and mostly a transformer's series says all about them.
    is_plain = limit < len(site.transformers) and now + len(outlook) <= len(series)
    later = part(series, now, len(series))
    for ahead in range(1, len(outlook) if is_plain else 0):
        step, grid = outlook[ahead], later[ahead]
        is_plain &= now >= grid.last_announced
        base_kw = grid.load_forecast_kw - grid.pv_forecast_kw
        found = _with_room(max_kw, min_kw, base_kw, grid.reduction_kw)
        step.base_kw, step.reduction_kw, step.most_kw, step.least_kw = found
    if is_plain and len(episodes.error_left):
        errors = _errors(later[0])
        for ahead in range(1, len(outlook)):
            step, left = outlook[ahead], episodes.error_left[limit, ahead]
            base_kw = step.base_kw + _correction_kw(later[ahead], errors, left)
            found = _with_room(max_kw, min_kw, base_kw, step.reduction_kw)
            step.base_kw, step.reduction_kw, step.most_kw, step.least_kw = found
    for ahead in range(min(len(outlook), 1) if is_plain else len(outlook)):
        step, found = outlook[ahead], outlook_at(site, episodes, env, limit, now, now + ahead)
        step.base_kw, step.reduction_kw, step.most_kw, step.least_kw = found


@inner
def _errors(grid: Record) -> tuple[float, float]:
    """By what share of their forecasts a step's load and PV exceed them."""
    load = grid.load_kw / grid.load_forecast_kw if grid.load_forecast_kw else 1.0
    pv = grid.pv_kw / grid.pv_forecast_kw if grid.pv_forecast_kw else 1.0
    return min(max(load, 0.0), MOST_CORRECTION) - 1, min(max(pv, 0.0), MOST_CORRECTION) - 1


@inner
def _correction_kw(grid: Record, errors: tuple[float, float], left: Floats) -> float:
    """What the present `errors` add to a later step's forecast of load less PV."""
    load_kw: float = grid.load_forecast_kw * errors[0] * left[0]
    pv_kw: float = grid.pv_forecast_kw * errors[1] * left[1]
    return load_kw - pv_kw


@inner
def _with_room(
    max_kw: float, min_kw: float, base_kw: float, reduction_kw: float
) -> tuple[float, float, float, float]:
    return base_kw, reduction_kw, max_kw - reduction_kw - base_kw, min_kw - base_kw


@inner
def outlook_at(
    site: SiteArrays, episodes: Episodes, env: int, limit: int, now: int, t: int
) -> tuple[float, float, float, float]:
    """A limit's OUTLOOK for step `t`, as known in `now`. That of `now` itself is the truth."""
    shared, base_kw, reduction_kw = site.limits[limit], 0.0, 0.0
    if limit < len(site.transformers):
        base_kw, reduction_kw = known_grid(episodes, env, limit, now, t)
    else:
        for w in range(shared.first_transformer, shared.end_transformer):
            base_kw += known_grid(episodes, env, w, now, t)[0]
    return _with_room(shared.max_kw, shared.min_kw, base_kw, reduction_kw)


@inner
def known_grid(episodes: Episodes, env: int, w: int, now: int, t: int) -> tuple[float, float]:
    """Load minus PV, and demand response, of transformer `w` in step `t`, as known in `now`."""
    last = episodes.grid.shape[2] - 1
    grid = episodes.grid[env, w, natural(min(t, last))]
    base_kw = grid.load_kw - grid.pv_kw if t == now else grid.load_forecast_kw - grid.pv_forecast_kw
    if t > now and len(episodes.error_left):
        left = episodes.error_left[w, natural(min(t - now, last))]
        base_kw += _correction_kw(grid, _errors(episodes.grid[env, w, natural(now)]), left)
    if t <= last and now >= grid.last_announced:
        return base_kw, grid.reduction_kw
    reduction_kw = 0.0
    if t > last or now >= grid.first_announced:
        for event in episodes.events[env, w]:
            if event.announced <= now and event.start <= t < event.end:
                reduction_kw += event.reduction_kw
    return base_kw, reduction_kw
