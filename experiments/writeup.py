"""How experiments publish their results."""

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ev2marl.cli.encoding import as_printed
from ev2marl.support.files import write_atomically

RESULTS = Path(__file__).parent / "results"


def machine() -> str:
    """The hardware, as results state it."""
    cpu_info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu_info.read_text() if cpu_info.exists() else "")
    processor = named[1] if named else platform.processor()
    return f"{processor} ({os.cpu_count()} logical cores), Python {platform.python_version()}"


def markdown(rows: Sequence[Mapping[str, str]]) -> str:
    """A table with one line per row."""
    headings = list(rows[0])
    lines = [headings, ["---"] * len(headings), *([row[h] for h in headings] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def publish(name: str, sections: Iterable[str], quick: bool) -> None:
    """Print a page, and keep it in `results/` unless it comes from a quick check."""
    text = "\n\n".join(sections) + "\n"
    if not quick:
        write_atomically(RESULTS / f"{name}.md", text)
    print(as_printed(text))
