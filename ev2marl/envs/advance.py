"""The one compiled call that a step makes: physics, rewards and observations, env by env."""

import math

from ev2marl.core.layout import Episodes, Floats, Floats32, SiteArrays, State
from ev2marl.core.step import step_site
from ev2marl.envs import warming
from ev2marl.intrinsics import natural
from ev2marl.jit import inner, kernel, unchecked
from ev2marl.tasks import paper
from ev2marl.tasks.observations import announce, hand_out, observe_ports
from ev2marl.tasks.rewards import Payment, pay
from ev2marl.tasks.sight import Sight

PREFETCHED_STEPS = warming.GRID_STEPS


@inner
def all_finite(actions: Floats) -> bool:
    """Whether there is no NaN or infinity."""
    finite = True
    for action in actions.flat:
        finite &= math.isfinite(action)
    return finite


@kernel
def advance_envs(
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
    if not all_finite(actions[first_env:end_env]):
        return False
    t = natural(t)
    now = t + 1 if len(actions) else t
    for k in range(first_env, end_env):
        env, following = natural(k), natural(min(k + 1, len(observations) - 1))
        out, next_out = observations[env], observations[following]
        warming.warm_state(site, state, following, t, actions, rewards)
        warming.warm_observation(next_out, 0)
        if len(actions):
            step_site(site, episodes, state, env, t, actions[env], payment.dissatisfaction_decay)
            pay(site, episodes, state, env, t, payment, rewards[env])
        warming.warm_prices(episodes, following, t)
        warming.warm_observation(next_out, 1)
        if not as_in_paper:
            observe_ports(site, episodes, state, env, now, sight, out)
            warming.warm_grid(episodes, state, following, t)
            warming.warm_observation(next_out, 2)
            announce(site, episodes, state, env, now, sight, out)
            warming.warm_sessions(site, episodes, state, following, t)
            warming.warm_observation(next_out, 3)
            hand_out(site, episodes, env, now, sight, out)
        elif payment.tracking:
            paper.observe_tracking(episodes, state, env, now, out[0])
        else:
            paper.observe_profit(episodes, state, env, now, sight.reveal, out[0])
    return True


# For calls from Python.
advance = unchecked(advance_envs)
