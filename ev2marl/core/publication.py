"""Which prices are known when: the published ones, and beyond those a forecast."""

import math

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import NEVER, PRICE, Episodes, Records
from ev2marl.core.site import Site

# No observation looks further ahead than this, or than the series run past the episode.
_SEEN_HOURS = 24


def known_prices(episodes: Episodes, envs: slice, now: int, steps: int) -> Records:
    """PRICE [env, tariff, step] from `now` on, as known then. Far ahead, the last repeats."""
    known = np.empty((envs.stop - envs.start, episodes.prices.shape[1], steps), PRICE)
    _fill_ahead(episodes, envs.start, now, known)
    return known


class PublishedPrices:
    """The prices that the compiled step is given in place of the true ones.

    They are true up to the step that is observed, so the bill is too.
    """

    def __init__(self, site: Site, episodes: Episodes) -> None:
        self._truth = episodes
        self._seen_steps = (
            math.ceil(_SEEN_HOURS / site.step_hours) + site.series_length - site.steps
        )
        self._release_steps = {0, *np.unique(episodes.releases["announced"]).tolist()}
        self.prices: Records = np.zeros_like(episodes.prices)
        self.advance_to(0)

    def advance_to(self, now: int) -> None:
        """Take in what is published at step `now`."""
        if now in self._release_steps:
            _publish(self._truth, now, self._seen_steps, self.prices)


@inner
def _next_release(releases: Records, now: int) -> tuple[int, int, int]:
    """When the first unpublished prices will be announced, their first step, and their steps."""
    low, high = 0, len(releases)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if releases[middle].announced <= now else (low, middle)
    if low == len(releases):
        return NEVER, NEVER, 1
    end = releases[low + 1].start if low + 1 < len(releases) else NEVER
    start = int(releases[low].start)
    return int(releases[low].announced), start, max(int(end) - start, 1)


@inner
def _fill(episodes: Episodes, env: int, tariff: int, now: int, known: Records) -> None:
    """The forecasts of later releases rest on unpublished prices, so the first one's repeats."""
    _, unpublished, period = _next_release(episodes.releases[env], now)
    last, total = episodes.prices.shape[2] - 1, episodes.prices[env, tariff, now].charge_sum_before
    for ahead in range(len(known)):
        t = min(now + ahead, last)
        if t < unpublished:
            known[ahead] = episodes.prices[env, tariff, t]
        else:
            alike = unpublished + (t - unpublished) % period
            known[ahead] = episodes.price_forecasts[env, tariff, alike]
        known[ahead].charge_sum_before = total
        total += known[ahead].charge


@kernel
def _fill_ahead(episodes: Episodes, first_env: int, now: int, known: Records) -> None:
    for k in range(len(known)):
        for tariff in range(known.shape[1]):
            _fill(episodes, first_env + k, tariff, now, known[k, tariff])


@kernel
def _publish(episodes: Episodes, now: int, seen_steps: int, prices: Records) -> None:
    """Only as far as is seen before the next release, so that long episodes stay linear."""
    for env in range(len(prices)):
        end = min(_next_release(episodes.releases[env], now)[0] + seen_steps, prices.shape[2])
        for tariff in range(prices.shape[1]):
            _fill(episodes, env, tariff, now, prices[env, tariff, now:end])
