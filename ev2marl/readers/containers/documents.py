"""Small YAML and JSON documents of settings, as plain text in dicts and lists."""

import difflib
import json
from collections.abc import Hashable, Mapping
from typing import Any

import yaml
from pydantic import TypeAdapter, ValidationError

from ev2marl.readers.containers.json_tables import looks_like_json, parse_json
from ev2marl.readers.containers.source import MAX_NESTING, Source, decode, read_content
from ev2marl.support.nested import leaves

MAX_JSON_BYTES = 10_000_000
MAX_YAML_BYTES = 200_000
MAX_YAML_VALUES = 20_000
_NULLS = (None, "", "~", "null", "Null", "NULL", "None", "none")


def read_document(source: Source) -> dict[str, Any]:
    """The mapping in a YAML or JSON file. No tag is honoured, and `${...}` stays text."""
    content = read_content(source)
    _check_size(len(content), MAX_JSON_BYTES, source)
    text, _ = decode(content, source)
    document = parse_json(text, source) if looks_like_json(text) else _parse_yaml(text, source)
    if not isinstance(document, dict) or not document:
        raise source.error("this should hold keys with values, as in `timescale: 15`.")
    return document


def _check_size(size: int, limit: int, source: Source) -> None:
    if size > limit:
        raise source.error(f"this is past the limit of {limit / 1e6:g} MB for a file of settings.")


def _parse_yaml(text: str, source: Source) -> Any:
    # The base loader leaves every value as text, so that 010 is not 8 and 1:30 is not 90.
    class Loader(yaml.BaseLoader):
        def construct_mapping(self, node: Any, deep: bool = False) -> dict[Hashable, Any]:
            own: dict[Hashable, Any] = {}
            for key, value in node.value:
                if not isinstance(key.value, str) or key.value in own:
                    problem = "a key is repeated or is not a name. Keep one of each."
                    raise source.error(problem, key.start_mark.line + 1)
                own[key.value] = self.construct_object(value, deep=True)
            merged = own.pop("<<") if isinstance(own.get("<<"), dict) else {}
            return {**merged, **own}

    _check_size(len(text), MAX_YAML_BYTES, source)
    try:
        _check_expansion(text, source)
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise source.error(f"not valid YAML: {problem}.", mark and mark.line + 1) from None


def _check_expansion(text: str, source: Source) -> None:
    """Measure the document as if every alias were written out, without writing any out."""
    anchors: dict[str | None, tuple[int, int]] = {}  # The values and levels within each.
    opened: list[tuple[str | None, int]] = []
    deepest = [0]  # The lowest level reached within each open collection.
    values = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            deepest.append(len(opened))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), level = opened.pop(), deepest.pop()
            anchors[anchor] = values - before, level - len(opened)
            deepest[-1] = max(deepest[-1], level)
        elif isinstance(event, yaml.AliasEvent):
            size, levels = anchors.get(event.anchor, (1, 0))
            values, deepest[-1] = values + size, max(deepest[-1], len(opened) + levels)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        if deepest[-1] > MAX_NESTING:
            raise source.error(f"the YAML is nested past the limit of {MAX_NESTING} levels.")
        if values > MAX_YAML_VALUES:
            raise source.error(
                f"with its aliases written out, the YAML is past the limit of {MAX_YAML_VALUES:,} "
                "values."
            )


class Fields:
    """Typed access to a mapping by dotted keys, which remembers the keys that were asked for."""

    def __init__(self, mapping: Any, source: Source, where: str = "") -> None:
        self._source, self._where = source, where
        if not isinstance(mapping, Mapping):
            raise source.error(f"{where}should hold keys with values.")
        self._values = dict(leaves(mapping, keep_empty=False))
        self._asked: set[str] = set()

    def get(self, key: str, kind: Any) -> Any:
        """The value as `kind`, or None if it is absent or empty."""
        self._asked.add(key)
        if (value := self._values.get(key)) in _NULLS:
            return None
        try:
            return TypeAdapter(kind, config={"allow_inf_nan": False}).validate_python(value)
        except ValidationError as error:
            expected = error.errors()[0]["msg"].removeprefix("Input ").removeprefix("Value error, ")
            shown = json.dumps(value, ensure_ascii=False)[:60]
            raise self._source.error(f"{self._where}{key} {expected}, but is {shown}.") from None

    def need(self, key: str, kind: Any) -> Any:
        """The value as `kind`."""
        if (value := self.get(key, kind)) is None:
            close = difflib.get_close_matches(key, self.unused(), n=1)
            hint = f" Is {close[0]!r} a misspelling of it?" if close else ""
            raise self._source.error(f"{self._where}{key} is missing. Add it.{hint}")
        return value

    def unused(self) -> list[str]:
        """The keys that nobody asked for, in the file's order."""
        return [key for key in self._values if key not in self._asked]
