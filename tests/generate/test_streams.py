import numba
import numpy as np
import pytest

from ev2marl.generate import streams


@numba.njit
def at_once(seed, chances, start):
    return streams.first_hit(streams.open_stream(seed, 1, 0), chances, start, len(chances))


@numba.njit
def one_by_one(seed, chances, start):
    stream = streams.open_stream(seed, 1, 0)
    for k in range(start, len(chances)):
        stream, draw = streams.uniform(stream)
        if draw < chances[k]:
            return stream, k
    return stream, len(chances)


@pytest.mark.parametrize("chance", [0.0, 0.01, 0.2, 1.0])
def test_drawing_in_blocks_finds_the_hit_and_the_state_of_drawing_one_by_one(chance):
    rng = np.random.default_rng(0)
    for seed in np.arange(300, dtype=np.uint64):
        chances = chance * rng.uniform(size=rng.integers(1, 200))
        start = int(rng.integers(len(chances)))
        (stream, hit), expected = at_once(seed, chances, start), one_by_one(seed, chances, start)
        assert hit == expected[1]
        assert stream == expected[0] or hit == len(chances)
