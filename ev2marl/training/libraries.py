"""Starting the learning library that a job needs, and no other."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from ev2marl.training.job import Job
from ev2marl.training.options import Evolution, Sb3
from ev2marl.training.trainer import Trainer


@contextmanager
def open_trainer(job: Job, agent_steps: int = 0) -> Iterator[Trainer]:
    """The trainer of `job`, with Ray running if it needs it. `agent_steps` are already done."""
    import torch

    # The networks are too small to gain from threads, and one thread repeats exactly.
    torch.set_num_threads(1)
    seed = job.seed_from(agent_steps)
    if isinstance(job.algo, Evolution):
        from ev2marl.training.evolution import EvolutionTrainer

        yield EvolutionTrainer(job, job.algo)
        return
    if isinstance(job.algo, Sb3):
        from ev2marl.training.sb3 import Sb3Trainer

        with closing(Sb3Trainer(job, job.algo, seed)) as trainer:
            yield trainer
        return

    from ev2marl.support.cluster import ray_session

    settings = job.setup.settings
    with ray_session(settings.ray_address, settings.workers) as most_runners:
        from ev2marl.training.rllib import rllib_trainer

        with closing(rllib_trainer(job, seed, most_runners)) as rllib:
            yield rllib
