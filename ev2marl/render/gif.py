"""Frames as an animated GIF."""

import io
from collections.abc import Iterable

import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray
from PIL import Image

from ev2marl.render.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, YELLOW

_LAST_FRAME_MS = 2000
_TINTS = np.linspace(0.2, 1, 5)


def as_gif(frames: Iterable[NDArray[np.uint8]], frames_per_second: float) -> bytes:
    """A loop that rests on its last frame."""
    # With one palette for all frames, the file holds only the pixels that change.
    inks = np.array([to_rgb(c) for c in (INK, GREY, BLUE, ORANGE, RED, GREEN, YELLOW)])
    tints = 1 - _TINTS[:, None, None] * (1 - inks)
    colours = np.vstack([np.ones(3), to_rgb(PALE), tints.reshape(-1, 3)])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * colours).round().astype(np.uint8).tobytes())
    first, *others = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    durations_ms = [1000 / frames_per_second] * len(others) + [_LAST_FRAME_MS]
    content = io.BytesIO()
    first.save(content, "GIF", save_all=True, append_images=others, duration=durations_ms, loop=0)
    return content.getvalue()
