"""A report as one HTML file that needs nothing else, and its figures as files."""

import base64
import io
import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ev2marl.evaluation.stored import FIGURES, MAKER, REPORT, holds
from ev2marl.render.style import styled
from ev2marl.report.tables import Table
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.support.files import write_atomically
from ev2marl.support.version import __version__

_METADATA: dict[str, dict[str, Any]] = {
    "svg": {"Creator": None, "Date": None, "Format": None, "Type": None},
    "pdf": {"Creator": MAKER, "CreationDate": None},
    "png": {"Software": MAKER},
}


@dataclass(frozen=True)
class Drawing:
    """A figure yet to be drawn, and the stem of its file's name."""

    name: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Exhibit:
    """One thing to look at, and how to read it."""

    heading: str
    text: str = ""
    table: Table | None = None
    drawing: Drawing | None = None
    terms: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Section:
    heading: str
    text: str
    exhibits: Sequence[Exhibit]
    items: Sequence[str] = ()


@dataclass(frozen=True)
class Page:
    title: str
    introduction: str
    sections: Sequence[Section]
    alerts: Sequence[str] = ()
    footer: str = ""


def write_page(page: Page, folder: Path, formats: Sequence[str], overwrite: bool = False) -> Path:
    """Write `report.html`, and each figure in `formats`. A figure that fails costs only itself."""
    path = folder / REPORT
    if not overwrite:
        require_ours(path)
    # Under Hydra's logging, embedding a font in a PDF would print a hundred lines.
    logging.getLogger("fontTools").setLevel(logging.WARNING)
    images, faults = {}, {}
    for section in page.sections:
        for drawing in filter(None, (exhibit.drawing for exhibit in section.exhibits)):
            try:
                with styled():
                    figure = drawing.draw()
                    images[drawing.name] = base64.b64encode(_saved(figure, "svg")).decode()
                    for form in formats:
                        file = folder / FIGURES / f"{drawing.name}.{form}"
                        if not overwrite:
                            require_ours(file)
                        write_atomically(file, _saved(figure, form))
            except Exception as error:
                faults[drawing.name] = f"{type(error).__name__}: {error}"
                message = f"The figure {drawing.name} was not saved. {error}"
                warnings.warn(message, DataWarning, stacklevel=1)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ev2marl.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    html = templates.get_template("page.html").render(
        page=page, images=images, faults=faults, maker=MAKER, version=__version__
    )
    # A file's name need not be valid Unicode.
    write_atomically(path, html.encode(errors="replace"))
    return path


def require_ours(path: Path) -> None:
    """Refuse to replace a file that no report wrote."""
    if path.exists() and not holds(path, MAKER):
        raise InputError(
            f"{path} was not written by a report. Move it, or run `ev2marl report` with "
            "overwrite=true."
        )


def _saved(figure: Figure, form: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=200, metadata=_METADATA[form])
    return content.getvalue()
