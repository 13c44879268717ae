"""The one compiled call that a step makes: physics, rewards and observations, env by env."""

import math

from ev2marl.core.layout import Episodes, Floats, Floats32, SiteArrays, State
from ev2marl.core.step import step_site
from ev2marl.jit import inner, kernel, prefetch, unchecked
from ev2marl.tasks import paper
from ev2marl.tasks.observations import Sight, observe_site
from ev2marl.tasks.rewards import Payment, pay

PREFETCHED_STEPS = 20


@inner
def _prefetch_series(episodes: Episodes, env: int, t: int) -> None:
    """Each env's series lie far from the last one's, where the processor would not look ahead."""
    at = env * episodes.setpoint_kw.shape[1] + t
    prefetch(episodes.wall_clock_s, at)
    prefetch(episodes.setpoint_kw, at)
    grid_at = env * episodes.grid.shape[1] * episodes.grid.shape[2] + t
    prices_at = env * episodes.prices.shape[1] * episodes.prices.shape[2] + t
    for ahead in range(PREFETCHED_STEPS):
        prefetch(episodes.grid, grid_at + ahead)
    for ahead in range(0, PREFETCHED_STEPS + 8, 2):
        prefetch(episodes.prices, prices_at + ahead)


@unchecked
@kernel
def advance(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    payment: Payment,
    sight: Sight,
    as_in_paper: bool,
    first_env: int,
    end_env: int,
    t: int,
    actions: Floats,
    rewards: Floats,
    observations: Floats32,
) -> bool:
    """Run step `t` in some envs and observe the next. With no `actions`, only observe step `t`.

    Returns False, having changed nothing, if an action is not finite.
    """
    finite = True
    for action in actions[first_env:end_env].flat:
        finite &= math.isfinite(action)
    if not finite:
        return False
    for env in range(first_env, end_env):
        _prefetch_series(episodes, env + 1, t)
        now = t
        if len(actions):
            step_site(site, episodes, state, env, t, actions[env], payment.dissatisfaction_decay)
            pay(site, episodes, state, env, t, payment, rewards[env])
            now += 1
        if not as_in_paper:
            observe_site(site, episodes, state, env, now, sight, observations[env])
        elif payment.tracking:
            paper.observe_tracking(episodes, state, env, now, observations[env, 0])
        else:
            paper.observe_profit(episodes, state, env, now, sight.reveal, observations[env, 0])
    return True
