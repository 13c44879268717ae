"""The rungs of the decentralisation study: how each is trained and played, and what it sends."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ev2marl
from ev2marl.baselines.learned.actors import Actors
from ev2marl.baselines.learned.folder import read_folder
from ev2marl.baselines.local_rule import station_actions
from ev2marl.baselines.optimal.coordination import Coordinated
from ev2marl.config import compose, settings_of
from ev2marl.core.layout import OBSERVED_FIELDS, REVEALED_FIELDS
from ev2marl.evaluation.plan import episode_seed
from ev2marl.observations.block import TALLY
from ev2marl.observations.features import Features
from ev2marl.wrappers import UnreliableMessages

_TALLY = len(TALLY.names or ())
_QUEUE_FEATURES = Features("queue", True, 1)
_PORT_STATE = len(OBSERVED_FIELDS) + len(REVEALED_FIELDS)
# Urgency, power to take and to give, premium, arrival, departure, energy so far, and the seven
# numbers that fix a battery's course.
_QUEUE_REPORT = 14
_BROADCAST = _TALLY + len(Features("broadcast", True, 1).messages)
_QUEUE = _TALLY + _QUEUE_REPORT + len(_QUEUE_FEATURES.heard_columns)
NUMBERS = {
    "selfish": 0,
    "local_rule": _QUEUE,
    "least_laxity": _PORT_STATE + 1,
    "mpc": _PORT_STATE + 1,
}
COUNTING = (
    "Numbers sent are those to and from a station with an EV. With `broadcast` it reports "
    f"{_TALLY} and hears {_BROADCAST - _TALLY}. `queue` adds {_QUEUE_REPORT} that it "
    f"reports and {_QUEUE - _BROADCAST - _QUEUE_REPORT} that it hears. A central controller is "
    f"told the port's {_PORT_STATE} known fields and returns one action; the safety layer is also "
    "told the proposed action, and the central learner the port's row. `coordinated` counts its "
    "own profiles and signals."
)


class Rung(NamedTuple):
    """One kind of learner."""

    overrides: str
    numbers: float
    is_central: bool = False


_TEAM = "credit=team algo.plays_per_day=8 algo.batch_agent_steps=120000"
_ADVISING = f"observe=queue {_TEAM} algo.learning_rate=0.0007 algo.gae_lambda=0.9"
_LEVELS = "algo.levels=3 algo.entropy_bonus=0.005"
RUNGS = {
    "no messages": Rung("algo=mappo observe=local", 0),
    "broadcast": Rung("algo=mappo observe=broadcast", _BROADCAST),
    "queue": Rung("algo=mappo observe=queue algo.guard=false", _QUEUE),
    "queue with guard": Rung(f"algo=ippo {_ADVISING}", _QUEUE),
    "safety layer": Rung(
        f"algo=mappo safety=true safety_reserve=0.35 {_TEAM} {_LEVELS}",
        _BROADCAST + _PORT_STATE + 2,
        is_central=True,
    ),
    "central learner": Rung(
        f"algo=pooled_ppo {_ADVISING}", _QUEUE + _QUEUE_FEATURES.size + 1, True
    ),
}


def who_decides(name: str) -> str:
    """For a rung or a built-in policy."""
    is_central = RUNGS[name].is_central if name in RUNGS else name in ("least_laxity", "mpc")
    return "clairvoyant" if name == "oracle" else "central" if is_central else "stations"


class _Counting(Coordinated):
    """Counts the numbers in its messages: three for each step ahead one way, and one back."""

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._numbers = self._ev_steps = 0

    def make_plans(self, planners: Any, part: Any, view: ev2marl.View, deadline: Any) -> None:
        before = self.messages
        super().make_plans(planners, part, view, deadline)
        self._numbers += 2 * (self.messages - before) * len(part.hours)
        self._ev_steps += len(planners)

    def report(self) -> dict[str, Any]:
        return super().report() | {"numbers_sent": self._numbers, "ev_steps": self._ev_steps}


def counted(name: str) -> Any:
    """A built-in policy, in a form that counts what it sends if that varies."""
    return _Counting(settings_of(compose()).policy) if name == "coordinated" else name


def played_in_batch(
    folders: Sequence[str],
    case: str,
    overrides: Sequence[str],
    days: int,
    link: tuple[float, int] = (0.0, 0),
) -> pd.DataFrame:
    """The test days of `evaluate` under each trained policy, or `local_rule`, over a link."""
    tables = []
    for seed, folder in enumerate(folders):
        card, networks = (None, []) if folder == "local_rule" else read_folder(Path(folder))
        own = ["observe=queue"]
        if card is not None:
            own = [f"observe={card.config['observe']}", f"safety={card.safety}"]
            own += [f"safety_reserve={card.safety_reserve}"] * card.safety
        batch = ev2marl.batch_env(case, [*overrides, *own, "split=test"], num_envs=days)
        env: Any = UnreliableMessages(batch, *link) if any(link) else batch
        seen, info = env.reset(seed=[episode_seed(0, day) for day in range(days)])
        site = batch.site
        actors = card and Actors(card.design, networks, site, batch.task)
        while not info:
            if actors:
                actions = np.zeros((*seen.shape[:2], site.widest))
                actions[:, site.port_station, site.port_slot] = actors(seen, batch.view().plugged)
            else:
                actions = station_actions(seen, Features.of(site, batch.task))
            seen, _, _, _, info = env.step(actions)
        tables.append(pd.DataFrame(info["metrics"]).assign(training_seed=seed))
    return pd.concat(tables, ignore_index=True)
