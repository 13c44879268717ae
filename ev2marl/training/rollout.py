"""Playing a batch of days with a network on every port, or station, that holds an EV."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.learned.inputs import PortInputs, port_input_names
from ev2marl.baselines.learned.network import stretched
from ev2marl.baselines.stations.rule import actions_of, constants_to_advise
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
        self,
        setup: Setup,
        num_envs: int,
        central_critic: bool,
        extra_unmet_per_kwh: float,
        guarded: bool = False,
    ) -> None:
        self._guarded = guarded
        self._observe = Observer(setup, num_envs, flat=False)
        self.simulation = simulation = self._observe.simulation
        site, task = simulation.site, simulation.task
        self.input_names, self._inputs = self._actor_inputs()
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

    def _actor_inputs(self) -> tuple[tuple[str, ...], PortInputs]:
        site, features = self.simulation.site, self.simulation.features
        if self.simulation.setup.observation is None:
            names = port_input_names(features)
            return names, PortInputs.named(site, features, names)
        if site.widest > 1:
            raise InputError(
                "ippo, mappo and pooled_ppo run one network on each port, and cannot tell which "
                "part of your own observation belongs to which port. Use algo=independent_ppo."
            )
        return (), PortInputs.whole(site, self._observe.size)

    def _end_of_returns(self) -> dict[str, bool]:
        return {"A port's return ends when its EV leaves.": self.simulation.task.credit != "team"}

    @property
    def shaping(self) -> tuple[str, ...]:
        """How the rows' rewards differ from the task's, in words for a policy's card."""
        built_in, profit = (
            self.simulation.setup.reward is None,
            has_term(self.simulation.task, Profit),
        )
        applies = self._end_of_returns() | {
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

    def deciding(self) -> tuple[Integers, Integers]:
        """The env and the port of each row in this step."""
        cells = np.flatnonzero(self.simulation.state.ports["plugged"])
        return np.divmod(cells, self.simulation.site.ports)

    def play(self, seed: Seed, act: Callable[[Floats32], Floats32]) -> list[Step]:
        """One day in each env. `act` turns rows into outputs, whose range is [-1, 1]."""
        self.simulation.reset(seed)
        self._before = self._potentials()
        steps = []
        while not self.simulation.done:
            steps.append(self._step(act))
        return steps

    def _step(self, act: Callable[[Floats32], Floats32]) -> Step:
        simulation, site = self.simulation, self.simulation.site
        envs, ports = self.deciding()
        inputs = self._inputs(self._observe(), envs, ports)
        if self._critic_inputs is not None:
            further = self._critic_inputs(simulation.observe(self._everything), envs, ports)
            inputs = np.concatenate([inputs, further], axis=1)
        actions = np.zeros(simulation.state.ports.shape)
        if self._guarded:
            actions[envs, ports] = actions_of(
                inputs, self.input_names, act(inputs), constants_to_advise(site)
            )
        else:
            actions[envs, ports] = stretched(act(inputs), site.arrays.lowest_action)
        paid, stays = self._advance(actions)
        rewards = paid[envs, site.port_station[ports]]
        if simulation.task.credit == "team":
            return Step(envs, np.asarray(stays.any(axis=1))[envs], inputs, rewards)
        return Step(envs * site.ports + ports, stays[envs, ports], inputs, rewards)

    def _advance(self, actions: Floats) -> tuple[Floats, Flags]:
        """The shaped rewards [env, station] of a step, and whose EV stays on, as [env, port]."""
        simulation, state = self.simulation, self.simulation.state.ports
        stays = (state["next_event"] > simulation.t + 1) & state["plugged"].astype(bool)
        rewards = simulation.step(actions)
        after = self._potentials()
        change, self._before = np.where(stays, after, 0.0) - self._before, after
        added = np.add.reduceat(change, simulation.site.arrays.stations["first_port"], axis=1)
        added -= self._extra_unmet_per_kwh * simulation.state.meters["unmet_kwh"]
        if simulation.task.credit == "team":
            added = added.sum(axis=1, keepdims=True)
        return rewards + added, stays

    def _potentials(self) -> Floats:
        # What a user's own reward will charge for is unknown.
        if self.simulation.setup.reward is not None:
            return np.zeros(self.simulation.state.ports.shape)
        return potentials(self.simulation, self._unmet_per_kwh)


class StationRollout(Rollout):
    """A row is a station's whole observation, and `act` gives an output for each of its ports.

    An empty station has no row, unless the team's or a user's reward may pay it for the past.
    """

    def __init__(self, setup: Setup, num_envs: int) -> None:
        super().__init__(setup, num_envs, central_critic=False, extra_unmet_per_kwh=0.0)
        self._all_day = setup.reward is not None or self.simulation.task.credit == "team"
        self._first_ports = self.simulation.site.arrays.stations["first_port"]

    def _actor_inputs(self) -> tuple[tuple[str, ...], PortInputs]:
        simulation = self.simulation
        names = simulation.features.names if simulation.setup.observation is None else ()
        return names, PortInputs.whole(simulation.site, self._observe.size)

    def _end_of_returns(self) -> dict[str, bool]:
        return {"A station's return ends when its last EV leaves.": not self._all_day}

    def deciding(self) -> tuple[Integers, Integers]:
        """The env and the station's first port, for each row in this step."""
        occupied = self._at_any_port(self.simulation.state.ports["plugged"])
        envs, stations = np.nonzero(occupied | self._all_day)
        return envs, self._first_ports[stations]

    def _step(self, act: Callable[[Floats32], Floats32]) -> Step:
        simulation, site = self.simulation, self.simulation.site
        envs, ports = self.deciding()
        stations, inputs = site.port_station[ports], self._inputs(self._observe(), envs, ports)
        outputs = act(inputs).reshape(len(inputs), site.widest)
        padded = np.zeros((simulation.num_envs, len(site.agents), site.widest))
        padded[envs, stations] = stretched(outputs, site.arrays.lowest_action)
        actions = np.ascontiguousarray(padded[:, site.port_station, site.port_slot])
        paid, stays = self._advance(actions)
        continues = self._at_any_port(stays)[envs, stations] | self._all_day
        return Step(envs * len(site.agents) + stations, continues, inputs, paid[envs, stations])

    def _at_any_port(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self._first_ports, axis=1)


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
