"""Where pictures go: into arrays, or into a window."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ev2marl.core.state import State
from ev2marl.render.picture import DPI, SIZE_INCHES, Picture
from ev2marl.render.scene import Scene
from ev2marl.render.style import styled


class Viewer(ABC):
    """Keeps one picture for as long as its episode lasts."""

    def __init__(self, title: str, frames_per_second: float) -> None:
        self._title, self._frames_per_second = title, frames_per_second
        self._picture: Picture | None = None
        self._state: State | None = None  # each reset makes a new one

    @abstractmethod
    def show(self, scene: Scene) -> Any:
        """Draw `scene`."""

    def close(self) -> None:
        """Let go of the picture, and of any window."""
        self._picture = self._state = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Canvases and windows cannot be pickled, so a copy starts afresh.
        return type(self), (self._title, self._frames_per_second)

    def _updated(self, figure: Figure, scene: Scene) -> tuple[Picture, bool]:
        """The picture of `scene`, and whether more than its moving parts have changed."""
        picture = self._picture
        if picture is None or scene.state is not self._state:
            picture = Picture(figure, scene.conditions, self._title)
        is_new, self._picture = picture is not self._picture, picture
        self._state = scene.state
        picture.update(scene)
        return picture, picture.fit() or is_new


class Camera(Viewer):
    """Gives each scene as an array [height, width, RGB]."""

    _canvas: Any = None

    def show(self, scene: Scene) -> NDArray[np.uint8]:
        with styled():
            self._canvas = canvas = self._canvas or FigureCanvasAgg(Figure(SIZE_INCHES, DPI))
            picture, changed = self._updated(canvas.figure, scene)
            if changed:
                for artist in picture.moving:
                    artist.set_visible(False)
                canvas.draw()
                self._background = canvas.copy_from_bbox(canvas.figure.bbox)
            canvas.restore_region(self._background)
            for artist in picture.moving:
                artist.set_visible(True)
                canvas.figure.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()


class Window(Viewer):
    """Shows each scene on the screen. Once the user closes it, the env runs on unseen."""

    _figure: Figure | None = None

    def show(self, scene: Scene) -> None:
        from matplotlib import pyplot

        with styled():
            figure = self._figure = self._figure or self._opened()
            if figure.canvas.manager and pyplot.fignum_exists(figure.canvas.manager.num):
                self._updated(figure, scene)
                figure.canvas.draw()
                figure.canvas.start_event_loop(1 / self._frames_per_second)

    def close(self) -> None:
        if self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = self._picture = None

    def _opened(self) -> Figure:
        from matplotlib import pyplot

        try:
            figure = pyplot.figure(figsize=SIZE_INCHES, dpi=DPI)
        except ImportError:  # the user's backend needs a display or a toolkit that is not there
            figure = Figure()
        if figure.canvas.required_interactive_framework:
            figure.show()
        else:
            pyplot.close(figure)
            warnings.warn(
                'render_mode="human" shows nothing, as there is no display, or matplotlib has no '
                'toolkit for windows, such as Tk or Qt. Use "rgb_array" or "ansi", or make a GIF '
                "with `ev2marl render`.",
                stacklevel=4,
            )
        return figure
