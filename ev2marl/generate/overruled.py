"""Notes on settings that the drawn days do not keep to, with what overruled each."""

import functools
from collections.abc import Callable, Iterator
from datetime import datetime
from statistics import NormalDist
from zoneinfo import ZoneInfo

import numpy as np

from ev2marl.config import Settings, cases, compose, settings_of
from ev2marl.config.implied import DEFAULT_CASE
from ev2marl.core.layout import Episodes, Flags, Floats
from ev2marl.core.site import Site
from ev2marl.generate.resampling import QUARTER_S
from ev2marl.generate.sessions import Habits
from ev2marl.generate.streams import Seeds
from ev2marl.support.nested import leaves

# A mean may be off by this share of itself, and a bound may cut this share of the draws.
_OFF_SHARE, _CUT_SHARE = 0.1, 0.15
_SAMPLE_PORT_STEPS, _SAMPLE_EPISODES = 400_000, 200
_NORMALS = np.array([NormalDist().inv_cdf((k + 0.5) / 100) for k in range(100)])


class Overruled:
    """Checks the keys that differ from the case's. Days are sampled only for those."""

    def __init__(self, settings: Settings, site: Site, draw: Callable[[Seeds], Episodes]) -> None:
        self._settings, self._site, self._draw = settings, site, draw
        usual = _case_values(settings.case if settings.case in cases() else DEFAULT_CASE)
        self._own = {key for key, value in leaves(settings.model_dump()) if usual.get(key) != value}

    def behaviour(self, habits: Habits) -> Iterator[str]:
        """On arrivals, stays and needs."""
        behaviour, site = self._settings.behaviour, self._site
        if (
            self._sets("behaviour.arrival_rate")
            and habits.arrivals.max() * habits.tick_s > QUARTER_S
        ):
            yield (
                f"behaviour.arrival_rate={behaviour.arrival_rate:g} is not reached at busy hours: "
                f"a port gets at most one EV in {habits.tick_s // 60} minutes."
            )
        if self._sets("behaviour.min_stay_hours") and habits.min_stay_steps >= site.steps:
            yield (
                f"behaviour.min_stay_hours={behaviour.min_stay_hours:g} is as long as the episode, "
                "so nobody arrives in it. Lower it, or raise steps."
            )
        if habits.arrivals.any():
            yield from self._stays(habits)
            yield from self._needs(habits)

    def grid(self) -> Iterator[str]:
        """On load, forecasts and demand response."""
        settings, grid = self._settings, self._settings.grid
        limits_kw = self._site.arrays.transformers["max_kw"]
        size_keys = ("grid.load_peak_share", "grid.load_peak_spread")
        if grid.load_peak_kw is not None:
            if settings.load:
                yield "grid.load_peak_kw has no effect, as load=FILE gives the load."
            elif grid.load_peak_kw > limits_kw.min():
                yield (
                    f"grid.load_peak_kw={grid.load_peak_kw:g} alone overloads a transformer of "
                    f"{limits_kw.min():g} kW."
                )
            if self._sets(size_keys[0]) and grid.load_peak_share and not settings.load:
                yield "grid.load_peak_share has no effect, as grid.load_peak_kw sizes the load."
        elif grid.has_load and not settings.load and self._sets(*size_keys):
            peaks_kw = self._sample.grid["load_kw"].max(axis=2)
            if (share := np.mean(peaks_kw >= 0.999 * limits_kw)) > _CUT_SHARE:
                yield (
                    f"The transformer's limit cuts the load of {' and '.join(size_keys)} in "
                    f"{share:.0%} of episodes. A load set by grid.load_peak_kw is never cut."
                )
        yield from self._clip_note(
            "grid.forecast_noise", 1 + grid.forecast_noise * _NORMALS < 0, "zero"
        )
        if grid.demand_response.reduction_share:
            yield from self._events(limits_kw)

    def prices(self) -> Iterator[str]:
        """On the clock of the bundled prices. The paper and EV2Gym read them in UTC on purpose."""
        settings = self._settings
        if settings.prices or not self._sets("timezone"):
            return
        if settings.ev2gym and settings.timezone == "UTC":
            return
        for month in (1, 7):
            dutch = datetime(2023, month, 1, 12, tzinfo=ZoneInfo("Europe/Amsterdam"))
            if (local := dutch.astimezone(self._site.zone)).time() != dutch.time():
                yield (
                    f"The Dutch prices stay on Dutch time, so in {dutch:%B} their noon is at "
                    f"{local:%H:%M} in {settings.timezone}, while arrivals, load and PV follow the "
                    "site's clock. prices=FILE gives local ones."
                )
                return

    def _stays(self, habits: Habits) -> Iterator[str]:
        behaviour, site = self._settings.behaviour, self._site
        asked = _spread(habits, habits.stay_hours, habits.stay_spread)
        floor = f"behaviour.min_stay_hours={behaviour.min_stay_hours:g}"
        yield from self._clip_note("behaviour.stay_spread", asked < behaviour.min_stay_hours, floor)
        keys = ("behaviour.stay_hours", "behaviour.min_stay_hours", "step_minutes")
        if behaviour.stay_hours is None or not self._sets(*keys):
            return
        if len(sessions := self._sample.sessions):
            floored = np.maximum(asked, behaviour.min_stay_hours)
            steps = np.maximum((floored / site.step_hours).round(), habits.min_stay_steps)
            drawn = (sessions["departure"] - sessions["arrival"]).mean() * site.step_hours
            stages = {
                floor: floored.mean(),
                f"step_minutes={self._settings.step_minutes:g}": steps.mean() * site.step_hours,
                f"the ends of the episode (steps={site.steps})": drawn,
            }
            yield from _mean_note("behaviour.stay_hours", behaviour.stay_hours, stages)

    def _needs(self, habits: Habits) -> Iterator[str]:
        behaviour = self._settings.behaviour
        least, most = behaviour.min_need_kwh, behaviour.max_need_kwh
        floor, ceiling = f"behaviour.min_need_kwh={least:g}", f"behaviour.max_need_kwh={most:g}"
        asked = _spread(habits, habits.need_kwh, habits.need_spread)
        bounded = asked.clip(least, most)
        yield from self._clip_note(
            "behaviour.need_spread", asked != bounded, f"{floor} or {ceiling}"
        )
        keys = ("behaviour.need_kwh", "behaviour.min_need_kwh", "behaviour.max_need_kwh")
        if not self._sets(*keys) or not len(sessions := self._sample.sessions):
            return
        drawn = sessions["desired_kwh"] - sessions["arrival_kwh"]
        battery = "the batteries (fleet: capacity_kwh, from min_soc to desired_soc)"
        reach = "what a stay can deliver (behaviour.stay_hours, the port's and the EV's power)"
        yield from self._clip_note(keys[1], drawn < least - 1e-6, f"{battery} or {reach}")
        if behaviour.need_kwh is not None:
            desired_kwh = sessions["capacity_kwh"] * self._settings.fleet.desired_soc
            room_kwh = np.maximum(desired_kwh - sessions["min_kwh"], drawn)
            fitting = np.minimum(bounded[0], room_kwh[:1000, np.newaxis])
            stages = {
                floor: np.maximum(asked, least).mean(),
                ceiling: bounded.mean(),
                battery: fitting.mean(),
                reach: drawn.mean(),
            }
            yield from _mean_note(keys[0], behaviour.need_kwh, stages)

    def _events(self, limits_kw: Floats) -> Iterator[str]:
        event, step_minutes = self._settings.grid.demand_response, self._settings.step_minutes
        group, by_step = "grid.demand_response.", f"step_minutes={step_minutes:g}"
        hours = event.start_hour + event.start_spread_hours * _NORMALS
        late = (hours < 0) | (hours > 24 - event.minutes / 60)
        for key in ("start_hour", "start_spread_hours"):
            yield from self._clip_note(
                group + key, late, f"midnight, which {group}minutes may not pass"
            )
        shares = event.reduction_share + event.reduction_spread * _NORMALS
        yield from self._clip_note(group + "reduction_spread", shares < 0, "zero")
        for key, steps in (
            ("minutes", max(round(event.minutes / step_minutes), 1)),
            ("notice_minutes", np.ceil(event.notice_minutes / step_minutes)),
        ):
            if self._sets(group + key):
                yield from _mean_note(
                    group + key, getattr(event, key), {by_step: steps * step_minutes}
                )
        if self._sets(key := group + "reduction_share"):
            shares = self._sample.events["reduction_kw"] / limits_kw[:, np.newaxis]
            if shares.any():
                cause = "the load, which a cut never goes into (grid.load_peak_share)"
                if shares[shares > 0].mean() > event.reduction_share:
                    cause = f"{group}reduction_spread, as no cut is negative"
                yield from _mean_note(
                    key, event.reduction_share, {cause: shares[shares > 0].mean()}
                )
            else:
                yield (
                    f"{key} has no effect: no event falls in an episode ({group}start_hour), or "
                    "the load leaves nothing to cut."
                )

    def _sets(self, *keys: str) -> bool:
        return not self._own.isdisjoint(keys)

    def _clip_note(self, key: str, is_cut: Flags, bound: str) -> Iterator[str]:
        if self._sets(key) and is_cut.mean() > _CUT_SHARE:
            yield f"{key} is overruled in {is_cut.mean():.0%} of draws by {bound}."

    @functools.cached_property
    def _sample(self) -> Episodes:
        count = _SAMPLE_PORT_STEPS // (self._site.ports * self._site.series_length)
        return self._draw(np.arange(min(max(count, 1), _SAMPLE_EPISODES), dtype=np.uint64))


@functools.cache
def _case_values(case: str) -> dict[str, object]:
    return dict(leaves(settings_of(compose(case)).model_dump()))


def _spread(habits: Habits, means: Floats, spread: float) -> Floats:
    """Equally likely draws, as [time of arrival, noise], before any bound."""
    arrived = np.cumsum(habits.arrivals) / habits.arrivals.sum()
    quarters = np.searchsorted(arrived, (np.arange(100) + 0.5) / 100)
    return np.outer(means[quarters], 1 + spread * _NORMALS)


def _mean_note(key: str, asked: float, stages: dict[str, float]) -> Iterator[str]:
    """The note if a mean ends far from `asked`. `stages` has the mean after each bound in turn."""
    means = np.array([asked, *stages.values()])
    if abs(off := means[-1] - asked) > _OFF_SHARE * asked:
        parts = np.diff(means) / off
        causes = [cause for cause, part in zip(stages, parts, strict=True) if part > 0.1]
        yield f"{key}={asked:g} gives a mean of {means[-1]:.3g}, because of {' and '.join(causes)}."
