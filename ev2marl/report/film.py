"""One policy's episode as a GIF."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ev2marl.baselines import Policy
from ev2marl.envs.simulation import Simulation
from ev2marl.envs.single import RENDER_FPS, scene_of
from ev2marl.evaluation.plan import Day
from ev2marl.evaluation.play import decisions
from ev2marl.render.gif import as_gif
from ev2marl.render.viewers import Camera

MOST_FRAMES = 200


def film(day: Day, policy: Policy, title: str) -> bytes:
    """Play `day`, with a frame for each step, or for every few steps of a long one."""
    return as_gif(_frames(day, policy, Camera(title, RENDER_FPS)), RENDER_FPS)


def _frames(day: Day, policy: Policy, camera: Camera) -> Iterator[NDArray[np.uint8]]:
    simulation = Simulation(day.setup)
    stride = math.ceil(simulation.site.steps / MOST_FRAMES)
    simulation.reset(day.seed)
    for actions in decisions(policy, simulation, day.seed):
        if simulation.t % stride == 0:
            yield camera.show(scene_of(simulation))
        simulation.step(actions)
    yield camera.show(scene_of(simulation))
