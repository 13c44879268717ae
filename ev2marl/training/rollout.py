"""Playing a batch of days with one network on every port that holds an EV."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.learned.inputs import PortInputs, port_input_names
from ev2marl.baselines.learned.network import stretched
from ev2marl.core.layout import Flags, Floats, Floats32, Integers
from ev2marl.envs.seeding import Seed
from ev2marl.envs.setup import Setup
from ev2marl.envs.spaces import Observer
from ev2marl.observations.features import Features
from ev2marl.support.errors import InputError
from ev2marl.tasks.terms import Profit, Unmet, has_term
from ev2marl.training.shaping import potentials


class Step(NamedTuple):
    """One row for each port that held an EV in one step."""

    trajectories: Integers  # the port's number in the batch, or with team credit the env's
    continues: Flags  # whether the next step's rows of that number carry on from these
    inputs: Floats32
    rewards: Floats


class Rollout:
    """Rows hold the actor's inputs, and then those that only a central critic reads."""

    def __init__(
        self, setup: Setup, num_envs: int, central_critic: bool, extra_unmet_per_kwh: float
    ) -> None:
        self._observe = Observer(setup, num_envs, flat=False)
        self.simulation = simulation = self._observe.simulation
        site, task = simulation.site, simulation.task
        if setup.observation is None:
            self.input_names = port_input_names(simulation.features)
            self._inputs = PortInputs.named(site, simulation.features, self.input_names)
        elif site.widest == 1:
            self.input_names = ()
            self._inputs = PortInputs.whole(site, self._observe.size)
        else:
            raise InputError(
                "ippo and mappo run one network on each port, and cannot tell which part of your "
                "own observation belongs to which port. Use algo=independent_ppo."
            )
        self.actor_inputs = len(self.input_names) or self._observe.size
        self._everything = Features.of(site, task, observe="global", reveal=True)
        further = [n for n in port_input_names(self._everything) if n not in self.input_names]
        self._critic_inputs = None
        if central_critic and further:
            self._critic_inputs = PortInputs.named(site, self._everything, further)
        self._extra_unmet_per_kwh = extra_unmet_per_kwh
        self._unmet_per_kwh = extra_unmet_per_kwh
        if has_term(task, Unmet):
            self._unmet_per_kwh += task.unmet_per_kwh

    @property
    def shaping(self) -> tuple[str, ...]:
        """How the rows' rewards differ from the task's, in words for a policy's card."""
        built_in, profit = (
            self.simulation.setup.reward is None,
            has_term(self.simulation.task, Profit),
        )
        applies = {
            "A port's return ends when its EV leaves.": self.simulation.task.credit != "team",
            "Energy that an EV needs is valued at the mean price of the rest of its stay.": (
                built_in and profit
            ),
            f"Each kWh that a leaving EV lacks costs {self._extra_unmet_per_kwh:g} more.": (
                self._extra_unmet_per_kwh > 0
            ),
            "A kWh that an EV will lack is charged for as soon as it is out of reach.": (
                built_in and self._unmet_per_kwh > 0
            ),
        }
        return tuple(sentence for sentence, holds in applies.items() if holds)

    def play(self, seed: Seed, act: Callable[[Floats32], Floats32]) -> list[Step]:
        """One day in each env. `act` turns rows into outputs, whose range is [-1, 1]."""
        simulation, site = self.simulation, self.simulation.site
        simulation.reset(seed)
        steps = []
        before = self._potentials()
        while not simulation.done:
            state = simulation.state.ports
            cells = np.flatnonzero(state["plugged"])
            envs, ports = np.divmod(cells, site.ports)
            stays = state["departure"][envs, ports] > simulation.t + 1
            inputs = self._inputs(self._observe(), envs, ports)
            if self._critic_inputs is not None:
                further = self._critic_inputs(simulation.observe(self._everything), envs, ports)
                inputs = np.concatenate([inputs, further], axis=1)
            actions = np.zeros(state.shape)
            actions.put(cells, stretched(act(inputs), site.arrays.lowest_action))
            rewards = simulation.step(actions)

            after = self._potentials()
            change = np.where(stays, after.take(cells), 0.0) - before.take(cells)
            stations = envs * len(site.agents) + site.port_station[ports]
            added = np.bincount(stations, change, rewards.size).reshape(rewards.shape)
            added = added - self._extra_unmet_per_kwh * simulation.state.meters["unmet_kwh"]
            if simulation.task.credit == "team":
                paid = rewards[:, 0] + added.sum(axis=1)
                anyone_stays = np.bincount(envs, stays, len(paid)) > 0
                steps.append(Step(envs, anyone_stays[envs], inputs, paid[envs]))
            else:
                steps.append(Step(cells, stays, inputs, (rewards + added).take(stations)))
            before = after
        return steps

    def _potentials(self) -> Floats:
        # What a user's own reward will charge for is unknown.
        if self.simulation.setup.reward is not None:
            return np.zeros(self.simulation.state.ports.shape)
        return potentials(self.simulation, self._unmet_per_kwh)


def advantages(
    steps: list[Step], values: Floats, gamma: float, gae_lambda: float
) -> tuple[Floats, Floats]:
    """The generalised advantage and the return of every row, in order.

    Rows that share a trajectory have the same reward, and pool their values.
    """
    gains, returns = np.empty((2, len(values)))
    size = 1 + max(step.trajectories.max(initial=0) for step in steps)
    later, end = np.zeros(size), len(values)
    for trajectories, continues, _, rewards in reversed(steps):
        rows = slice(end - len(rewards), end)
        members = np.bincount(trajectories, minlength=size)[trajectories]
        value = np.bincount(trajectories, values[rows], size)[trajectories] / members
        returns[rows] = rewards + gamma * continues * later[trajectories]
        gains[rows] = returns[rows] - value
        later = np.zeros(size)
        later[trajectories] = value + gae_lambda * gains[rows]
        end = rows.start
    return gains, returns


def against_other_plays(steps: list[Step], gains: Floats, plays: int) -> Floats:
    """Advantages less their mean over the plays of the same day, which fill the envs in turn.

    Arrivals, prices and load do not depend on actions, so every play has the same rows, and the
    luck of the day cancels.
    """
    if plays == 1:
        return gains
    ends = np.cumsum([len(step.rewards) for step in steps])
    by_play = (part.reshape(plays, len(part) // plays) for part in np.split(gains, ends[:-1]))
    return np.concatenate([(part - part.mean(axis=0)).ravel() for part in by_play])
