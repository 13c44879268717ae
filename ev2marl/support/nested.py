"""Nested dicts as dotted keys."""

from collections.abc import Iterator, Mapping
from typing import Any


def leaves(
    node: Mapping[str, Any], prefix: str = "", keep_empty: bool = True
) -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value. An empty dict is a value if `keep_empty`."""
    for key, value in node.items():
        if isinstance(value, dict) and (value or not keep_empty):
            yield from leaves(value, f"{prefix}{key}.", keep_empty)
        else:
            yield f"{prefix}{key}", value
