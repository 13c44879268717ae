"""The one compiled call that a step makes: physics, rewards and observations, env by env."""

import math

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Episodes, Floats, Floats32
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.core.step import step_site
from ev2marl.envs import prefetching
from ev2marl.observations.writer import (
    STATIONS,
    Writer,
    survey,
    write_as_in_paper,
    write_heads,
    write_ports,
)
from ev2marl.tasks.ledger import Ledger, pay


@inner
def all_finite(actions: Floats) -> bool:
    """Whether there is no NaN or infinity."""
    finite = True
    for action in actions.flat:
        finite &= math.isfinite(action)
    return finite


@kernel
def step_and_observe(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    ledger: Ledger,
    writer: Writer,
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
    if not all_finite(actions[first_env:end_env]):
        return False
    t = natural(t)
    now = t + 1 if len(actions) else t
    for k in range(first_env, end_env):
        env, following = natural(k), natural(min(k + 1, len(observations) - 1))
        out, next_out = observations[env], observations[following]
        prefetching.state(site, state, following, t, actions, rewards)
        prefetching.observation(next_out, 0)
        if len(actions):
            step_site(site, episodes, state, env, t, actions[env], ledger.dissatisfaction_decay)
            pay(site, episodes, state, ledger, env, t, rewards[env])
        prefetching.prices(episodes, following, t)
        prefetching.observation(next_out, 1)
        if writer.form == STATIONS:
            write_ports(site, episodes, state, env, now, writer, out)
        prefetching.grid(episodes, state, following, t)
        prefetching.observation(next_out, 2)
        survey(site, episodes, state, env, now, writer)
        prefetching.sessions(site, episodes, state, following, t)
        prefetching.observation(next_out, 3)
        if writer.form == STATIONS:
            write_heads(site, episodes, state, env, now, writer, out)
        else:
            write_as_in_paper(site, episodes, state, env, now, writer, out)
    return True
