"""The step with a `Payment` and a `Sight`."""

from typing import Any

from ev2marl._compat import paper
from ev2marl._compat.observations import observe_site
from ev2marl._compat.rewards import Payment, pay
from ev2marl._compat.sight import Sight
from ev2marl.compiler.jit import kernel
from ev2marl.core.layout import Episodes, Floats, Floats32
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.core.step import step_site
from ev2marl.envs import prefetching
from ev2marl.envs.advance import all_finite

PREFETCHED_STEPS = prefetching.GRID_STEPS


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
    now = t + 1 if len(actions) else t
    for env in range(first_env, end_env):
        out = observations[env]
        if len(actions):
            step_site(site, episodes, state, env, t, actions[env], payment.dissatisfaction_decay)
            pay(site, episodes, state, env, t, payment, rewards[env])
        if not as_in_paper:
            observe_site(site, episodes, state, env, now, sight, out)
        elif payment.tracking:
            paper.observe_tracking(episodes, state, env, now, out[0])
        else:
            paper.observe_profit(episodes, state, env, now, sight.reveal, out[0])
    return True


def advance(*arguments: Any) -> bool:
    """`advance_envs`."""
    return advance_envs(*arguments)
