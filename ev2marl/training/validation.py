"""Scoring exported networks on the same held-out days, again and again."""

from collections.abc import Callable, Sequence

import numpy as np

from ev2marl.baselines.learned.actors import Actors
from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.network import Network
from ev2marl.core.layout import Flags, Floats, Floats32
from ev2marl.envs import results
from ev2marl.envs.spaces import Observer
from ev2marl.evaluation.plan import episode_seed
from ev2marl.tasks.metrics import NEED_METRICS
from ev2marl.training.job import Job
from ev2marl.training.options import Evolution, SharedPpo

MOST_PORTS_AT_ONCE = 20_000


def validate(job: Job, design: Design, networks: Sequence[Network]) -> dict[str, float]:
    """Each metric's mean, and the `score` by which the best policy is chosen."""
    source = job.validation_setup.source
    return _play(job, Actors(design, networks, source.site, source.task), design.scope == "site")


def validate_afap(job: Job) -> dict[str, float]:
    """The same for uncontrolled charging."""
    site = job.validation_setup.source.site
    charges = ~site.arrays.stations["is_battery"][site.port_station]
    return _play(job, lambda _, plugged: np.ones(plugged.shape) * charges, flat=False)


def _play(job: Job, act: Callable[[Floats32, Flags], Floats], flat: bool) -> dict[str, float]:
    setup = job.validation_setup
    # The days of `evaluate` with seed 0, so that runs with different seeds can be compared.
    seeds = [episode_seed(0, episode) for episode in range(job.options.validation.episodes)]
    at_once = max(1, MOST_PORTS_AT_ONCE // setup.source.site.ports)
    parts = []
    for first in range(0, len(seeds), at_once):
        some = seeds[first : first + at_once]
        observe = Observer(setup, len(some), flat)
        simulation = observe.simulation
        simulation.reset(some)
        while not simulation.done:
            simulation.step(act(observe(), simulation.state.ports["plugged"]))
        parts.append(results.metrics(simulation))
    means = {name: float(np.concatenate([p[name] for p in parts]).mean()) for name in parts[0]}
    if means["need_kwh"] > 0 and not set(NEED_METRICS) & set(setup.metrics):
        need_kwh, met = (np.concatenate([p[name] for p in parts]) for name in NEED_METRICS)
        means["need_met"] = float(np.average(met, weights=need_kwh))
    price = job.algo.extra_unmet_per_kwh if isinstance(job.algo, SharedPpo | Evolution) else 0.0
    return means | {"score": means["reward"] - price * means["unmet_kwh"]}
