"""Random streams, one for each seed, concern and index, so that no draw disturbs another.

They are SplitMix64. Making one NumPy generator takes longer than drawing a whole day, and NumPy
does not promise the same draws in every release.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Floats

Seeds = NDArray[np.uint64]
Stream = np.uint64

# Each number is part of what a seed means, so none may change.
DAY, ARRIVALS, LOAD, PV, FORECAST, DEMAND_RESPONSE, SETPOINT, NEXT_EPISODE = range(1, 9)
STATEMENTS, FORECAST_ERRORS = range(9, 11)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = 32


@inner
def _mix(z: Stream) -> Stream:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner
def open_stream(seed: Stream, concern: int, index: int) -> Stream:
    """The start of a stream."""
    return _mix(_mix(seed + _GOLDEN * np.uint64(concern)) + _GOLDEN * np.uint64(index))


@inner
def uniform(stream: Stream) -> tuple[Stream, float]:
    """The stream's next state, and a draw from [0, 1)."""
    stream = stream + _GOLDEN
    return stream, float(np.int64(_mix(stream) >> np.uint64(11))) * 2.0**-53


@inner
def first_hit(stream: Stream, chances: Floats, start: int, end: int) -> tuple[Stream, int]:
    """Draw for each `k` from `start` until a draw is below `chances[k]`. Gives that `k`, or `end`.

    A draw depends only on its place in the stream, so a whole block can be tried at once. The
    stream goes on from the hit.
    """
    hit = end
    for block in range(start, end, _BLOCK):
        for place in range(min(_BLOCK, end - block)):
            k = natural(block) + place
            _, draw = uniform(stream + _GOLDEN * np.uint64(k - start))
            hit = min(hit, k if draw < chances[k] else end)
        if hit < end:
            break
    return stream + _GOLDEN * np.uint64(hit + 1 - start), hit


@inner
def choice(stream: Stream, count: int) -> tuple[Stream, int]:
    """The stream's next state, and a draw from `range(count)`."""
    stream, draw = uniform(stream)
    return stream, int(draw * count)


@inner
def normals(stream: Stream) -> tuple[Stream, float, float]:
    """The stream's next state, and two independent standard normal draws (the polar method)."""
    while True:
        stream, x = uniform(stream)
        stream, y = uniform(stream)
        x, y = 2 * x - 1, 2 * y - 1
        square = x * x + y * y
        if 0 < square < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            return stream, x * scale, y * scale


@kernel
def follow(seeds: Seeds, following: Seeds) -> None:
    """The seed of the episode after each of `seeds`, far from any that a user would pick."""
    for k in range(len(seeds)):
        following[k] = open_stream(seeds[k], NEXT_EPISODE, 0) >> np.uint64(1)
