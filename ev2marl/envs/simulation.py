"""A batch of sites on one clock. Every env is a view of this."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ev2marl.compiler.jit import IS_COMPILED, unchecked
from ev2marl.core.circuit import energise
from ev2marl.core.known import Known, known_ports
from ev2marl.core.layout import Episodes, Floats, Floats32
from ev2marl.core.publication import PublishedPrices
from ev2marl.core.readings import Readings, new_readings
from ev2marl.core.state import State, initial_state
from ev2marl.envs.advance import step_and_observe
from ev2marl.envs.memory import check_memory
from ev2marl.envs.seeding import Seed, Seeder, is_whole
from ev2marl.envs.setup import Setup
from ev2marl.envs.thread_pool import StepPool, usable_cores
from ev2marl.envs.wired import Wired, new_wired, step_wired
from ev2marl.generate.streams import Seeds
from ev2marl.observations import paper, writer
from ev2marl.observations.features import Features
from ev2marl.safety import SafetyLayer
from ev2marl.scenario import Scenario
from ev2marl.scenario.limits import check_size
from ev2marl.support.errors import InputError
from ev2marl.tasks.custom import Outcome, is_batched, reward_shares
from ev2marl.tasks.ledger import ALL_TERMS, Ledger, amounts_by_station, new_ledger
from ev2marl.tasks.terms import Overload, Tracking, WiringTerm, has_term, terms_of
from ev2marl.tasks.view import View, queue_writer

TIGHT_MEMORY_SHARE = 0.1
_NOTHING = np.empty((0, 0))
_step_and_observe = unchecked(step_and_observe)
_step_wired = unchecked(step_wired)


class Simulation:
    """Draws episodes, steps them, and gives built-in observations as [env, station, feature].

    With `as_in_paper`, observations are instead the paper's, as [env, 1, entry]. With `reuses`,
    each step of an episode writes them into the same array.
    """

    episodes: Episodes
    state: State
    ledger: Ledger
    observations: Floats32
    readings: Readings  # only on a site with wiring
    past_actions: list[bytes]  # as they were played, and only in a batch of one

    def __init__(
        self,
        setup: Setup,
        num_envs: int = 1,
        as_in_paper: bool = False,
        threads: int = 1,
        reuses: bool = False,
    ) -> None:
        for key, count in (("num_envs", num_envs), ("threads", threads)):
            if not is_whole(count) or count < 1:
                raise InputError(f"{key} should be a whole number of at least 1, not {count!r}.")
        self.setup, self.num_envs = setup, int(num_envs)
        self.site = site = setup.source.site
        self.task = task = setup.source.task
        check_size(site.ports, site.steps, site.step_minutes, self.num_envs)
        self.features = Features.of(site, task)
        self.seeds: Seeds | None = None
        self._seeder = Seeder(setup, self.num_envs)
        self.t, self._unfinished, self._lent = site.steps, False, False
        self._reward_shape = (self.num_envs, len(site.agents))
        self.observation_shape = self._shape_of(self.features, as_in_paper)
        self._memory_share = check_memory(
            site, self.num_envs, math.prod(self.observation_shape[1:])
        )
        self._writer = self._new_writer(self.features, as_in_paper)._replace(rewrites=reuses)
        threads = min(int(threads), self.num_envs, usable_cores() if IS_COMPILED else 1)
        self._pool = None
        if threads > 1:
            self._pool = StepPool([copy.deepcopy(self._writer) for _ in range(threads)])
        self._other_writers: dict[tuple[Features, bool], writer.Writer] = {}
        self._as_in_paper = as_in_paper
        self._has_queue = task.observe == "queue" and not as_in_paper
        self.safety: SafetyLayer | None = None
        if setup.settings.safety:
            self.safety = SafetyLayer(site, task.reveals, setup.settings.safety_reserve)
        self._unused_ledger = new_ledger(task, self.num_envs)
        self._scenarios: dict[int, Scenario] = {}
        self._custom_terms: dict[str, Floats] = {}

    @property
    def done(self) -> bool:
        """Whether there is no step to take."""
        return self.t == self.site.steps

    def reset(self, seed: Seed = None) -> None:
        """Start new episodes: from `seed + k` in env `k`, or else the ones after the last."""
        seeds = self._seeder(seed, self.seeds)
        self._let_go()
        episodes = self.setup.source.draw(seeds, self._pool.aside if self._pool else None)
        state = initial_state(self.site.arrays, episodes, self.task.peak_so_far_kw)
        self._published = PublishedPrices(self.site, episodes) if episodes.releases.size else None
        seen = episodes._replace(prices=self._published.prices) if self._published else episodes
        ledger = self._unused_ledger._replace(amounts=self._unused_ledger.amounts.copy())
        # Together, so that an interrupt never pairs one episode with another's state.
        self.episodes, self.state, self.ledger, self.t = episodes, state, ledger, 0
        self._world = (self.site.arrays, seen, state, ledger)
        self.past_actions, self._wired = [], list[Wired]()
        if self.site.wiring:
            self.readings = new_readings(self.site, self.num_envs)
            threads = range(self._pool.threads if self._pool else 1)
            self._wired = [new_wired(self.site, self.task, self.readings) for _ in threads]
        if self.safety is not None:
            self.safety.reset(self.num_envs)
        self.observations = np.empty(self.observation_shape, np.float32)
        self._advance(_NOTHING, _NOTHING, self.observations)
        if self._has_queue:
            self._add_queue(self.features, self.observations)
        self.seeds, self._unfinished, self._lent = seeds, False, False

    def step(self, actions: Floats) -> Floats:
        """From C-contiguous float64 `actions[env, port]` to `rewards[env, station]`."""
        if self.t == self.site.steps or self._unfinished:
            self.require_running()
        # Ctrl-C arrives as the kernel returns. Carrying on would then run its step twice.
        self._unfinished = True
        observations = self.observations
        if not self._writer.rewrites:
            observations = np.empty(self.observation_shape, np.float32)
        rewards = np.empty(self._reward_shape)
        if self._published is not None and np.isfinite(actions).all():
            self._published.advance_to(self.t + 1)
        if self.safety is not None and np.isfinite(actions).all():
            actions = self._advance_safely(self.safety, actions, rewards, observations)
        elif not self._advance(actions, rewards, observations):
            self._unfinished = False
            env, port = np.argwhere(~np.isfinite(actions))[0]
            where = f" in env {env}" if self.num_envs > 1 else ""
            raise InputError(
                f"The action for port {self.site.port_slot[port]} of "
                f"{self.site.agents[self.site.port_station[port]]!r}{where} is "
                f"{actions[env, port]}. Actions must be finite numbers."
            )
        self.observations, self._lent = observations, False
        self.t += 1
        if self.num_envs == 1:
            self.past_actions.append((self.readings.actions if self._wired else actions).tobytes())
        if self._has_queue:
            self._add_queue(self.features, observations)
        if self.setup.reward is not None:
            rewards = self._pay_custom(self.setup.reward)
        self._unfinished = False
        return rewards

    def require_started(self) -> None:
        """Raise `InputError` before the first reset."""
        if self.seeds is None or not hasattr(self, "observations"):
            raise InputError("No episode has started. Call reset() first.")

    def require_running(self) -> None:
        """Raise `InputError` unless a step can be taken."""
        self.require_started()
        if self._unfinished:
            raise InputError("An interrupt or an error cut the last call short. Call reset().")
        if self.done:
            raise InputError(f"The episode ended after {self.t} steps. Call reset() for a new one.")

    def team_rewards(self) -> Floats:
        """Each env's team reward in the last step."""
        return np.array(self.state.log["reward"][self.t - 1])

    def reward_terms(self) -> dict[str, Floats]:
        """The last step's terms as [env, station]. They add up to the team reward."""
        self.require_started()
        if self.t == 0:
            raise InputError("There are no reward terms before the episode's first step.")
        if self.setup.reward is None:
            return self._weighted(self._last_amounts())
        return {name: shares.copy() for name, shares in self._custom_terms.items()}

    def scenario(self, env: int) -> Scenario:
        """What env `env` is playing."""
        self._require_env(env)
        if env not in self._scenarios:
            self._scenarios[env] = self.setup.source.scenario(self.episodes, env)
        return self._scenarios[env]

    def gauges(self) -> Floats | None:
        """The wiring's currents and voltages in the last step, if it has limits. For one env."""
        if not (self.site.wiring and self.site.wiring.has_limits):
            return None
        wired = self._wired[0]
        energise(wired.wiring, wired.circuit, True)
        return wired.circuit.gauges.copy()

    def lend_observations(self) -> Floats32:
        """`observations`, for a caller who may edit them. A view then observes afresh.

        Those that are reused are lent read-only, as the next step builds on them.
        """
        if self._writer.rewrites:
            lent = self.observations.view()
            lent.flags.writeable = False
            return lent
        self._lent = True
        return self.observations

    def view(self, env: int | None) -> View:
        """What the task reveals now, of one env or of all."""
        self._require_env(0 if env is None else env)
        if self._lent and not self._as_in_paper:
            self.observations, self._lent = self.observe(self.features), False
        seen = self.observe(self.features) if self._as_in_paper else self.observations
        in_paper = None
        if self.task.flat_observation == "paper":
            in_paper = self.observe(self.features, as_in_paper=True)[:, 0]
        ports, peak_kw = self.state.ports, self.state.peaks["standing_kw"]
        view = View(
            self.site, self.task, self.episodes, ports, seen, in_paper, self.t, env, peak_kw
        )
        view.observations = view.observations.copy()
        if self.task.observe == "local":
            heard = self.observe(Features.of(self.site, self.task, observe="broadcast"))
            view._heard = heard if env is None else heard[env]
        return view

    def observe(self, features: Features, as_in_paper: bool = False) -> Floats32:
        """The current observations in another layout."""
        self.require_started()
        seen = np.empty(self._shape_of(features, as_in_paper), np.float32)
        if (features, as_in_paper) not in self._other_writers:
            self._other_writers[features, as_in_paper] = self._new_writer(features, as_in_paper)
        self._advance(_NOTHING, _NOTHING, seen, self._other_writers[features, as_in_paper])
        if features.observe == "queue" and not as_in_paper:
            self._add_queue(features, seen)
        return seen

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # Ray unpickles arrays into shared read-only memory, where kernels cannot work.
        writable = fields["site"].port_station.flags.writeable
        self.__dict__.update(fields if writable else copy.deepcopy(fields))

    def _let_go(self) -> None:
        """End the last episode."""
        self._unfinished, self._scenarios = True, {}
        if self._pool is not None:
            self._pool.recall()
        # Only where two episodes might not fit, as freeing first made steps a tenth slower.
        if self._memory_share > TIGHT_MEMORY_SHARE:
            for name in ("observations", "_world", "_published", "episodes", "state"):
                self.__dict__.pop(name, None)

    def _require_env(self, env: int) -> None:
        self.require_started()
        if not is_whole(env) or not 0 <= env < self.num_envs:
            raise InputError(f"There is no env {env!r}; they run from 0 to {self.num_envs - 1}.")

    def _shape_of(self, features: Features, as_in_paper: bool) -> tuple[int, ...]:
        if as_in_paper:
            return self.num_envs, 1, paper.size(self.site, has_term(self.task, Tracking))
        return *self._reward_shape, features.size

    def _add_queue(self, features: Features, observations: Floats32) -> None:
        known = Known(self.site.arrays, self.episodes, slice(0, self.num_envs), self.t)
        ports = known_ports(self.state.ports, features.reveal)
        peak_kw = self.state.peaks["standing_kw"]
        queue_writer(features, self.site, self.task)(known, ports, peak_kw, observations)

    def _new_writer(self, features: Features, as_in_paper: bool) -> writer.Writer:
        form = writer.PAPER_TRACKING if has_term(self.task, Tracking) else writer.PAPER_PROFIT
        return writer.writer_for(features, self.site, form if as_in_paper else writer.STATIONS)

    def _advance(
        self, actions: Floats, rewards: Floats, seen: Floats32, other: writer.Writer | None = None
    ) -> bool:
        world, t, envs, by = self._world, self.t, self.num_envs, other or self._writer
        if self._pool is not None and len(actions) and self.safety is None:
            return self._pool.step(world, t, (actions, rewards, seen), self._wired)
        if self._wired:
            return _step_wired(self._wired[0], *world, by, 0, envs, t, actions, rewards, seen)
        return _step_and_observe(*world, by, 0, envs, t, actions, rewards, seen)

    def _advance_safely(
        self, safety: SafetyLayer, actions: Floats, rewards: Floats, seen: Floats32
    ) -> Floats:
        """Repair finite actions, play them, and give them."""
        repaired = np.empty_like(actions)
        writers = self._pool.writers if self._pool else [self._writer]

        def play(member: int, envs: slice) -> None:
            repaired[envs] = safety(self.episodes, self.state.ports, self.t, actions, envs)
            part: Any = (writers[member], envs.start, envs.stop, self.t, repaired, rewards, seen)
            if self._wired:
                _step_wired(self._wired[member], *self._world, *part)
            else:
                _step_and_observe(*self._world, *part)

        if self._pool is None:
            play(0, slice(0, self.num_envs))
        else:
            self._pool.spread(play, self.num_envs)
        return repaired

    def _last_amounts(self) -> Floats:
        return amounts_by_station(self.site.arrays, self.episodes, self.state, self.t - 1)

    def _weighted(self, amounts: Floats) -> dict[str, Floats]:
        return {
            term.name: term.weight(self.task)
            * (
                self.readings.shares[:, term.row]
                if isinstance(term, WiringTerm)
                else amounts[ALL_TERMS.index(type(term))]
            )
            for term in terms_of(self.task, self.site)
        }

    def _pay_custom(self, function: Any) -> Floats:
        t, amounts, agents = self.t - 1, self._last_amounts(), len(self.site.agents)
        meters, log, terms = self.state.meters.copy(), self.state.log[t], self._weighted(amounts)
        overload_kwh, shares_kwh = log["overload_kwh"].copy(), amounts[ALL_TERMS.index(Overload)]
        setpoint_kw = self.episodes.setpoint_kw[:, t].copy()

        def shares(env: int | None) -> dict[str, Floats]:
            row = slice(None) if env is None else env
            outcome = Outcome(
                view=self.view(env),
                step=t,
                terms={name: values[row] for name, values in terms.items()},
                power_kw=meters["power_kw"][row],
                profit=meters["profit"][row],
                throughput_kwh=meters["throughput_kwh"][row],
                unmet_kwh=meters["unmet_kwh"][row],
                overload_kwh=overload_kwh[row],
                setpoint_kw=setpoint_kw[row] if self.site.has_setpoint else None,
                station_overload_kwh=shares_kwh[row],
            )
            return reward_shares(function(outcome), (self.num_envs,) if env is None else (), agents)

        if is_batched(function):
            self._custom_terms = shares(None)
        else:
            each = [shares(env) for env in range(self.num_envs)]
            names = dict.fromkeys(name for one in each for name in one)
            unpaid = np.zeros(agents)
            self._custom_terms = {n: np.stack([one.get(n, unpaid) for one in each]) for n in names}
        rewards: NDArray[Any] = sum(self._custom_terms.values(), np.zeros(self._reward_shape))
        log["reward"] = rewards.sum(axis=1)
        if self.task.credit == "team":
            rewards[:] = log["reward"][:, np.newaxis]
        return rewards
