"""Hydra's override grammar, made to accept paths and names as people type them."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from ev2marl.support.errors import InputError

# Keys whose value is a path or a name, whatever it looks like.
_TEXT_KEY = re.compile(
    r"out|replay|start|timezone|sessions|prices|load|pv|setpoint|ev2gym|.*\.(file|start_time)"
    r"|read\.\w+\.(timezone|unit|decimal|sheet|encoding|label|column|sell_column|columns\.\w+)"
)
_FILE_GROUPS = ("fleet", "topology")
_FILE_SUFFIX = re.compile(r"\.[A-Za-z]{2,7}['\"]?$")
# Quoted text, or the two backslashes that open a bare \\server\share, which Hydra reads as one.
_UNC_START = re.compile(
    r"""(?P<quoted>'(?:\\.|[^'])*'|"(?:\\.|[^"])*")"""
    r"|(?:^|(?<=[\[,\s])|(?<=\w\w:))\\\\(?=[\w.?])"
)


def parse(override: str) -> Override:
    """One override, parsed by Hydra."""
    try:
        return OverridesParser.create().parse_overrides([override])[0]
    except HydraException as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"Cannot read the setting {override!r} ({reason}). Write key=value, such as steps=96."
        ) from None


def quoted(overrides: Iterable[str], sweep: bool = False) -> list[str]:
    """The overrides with text values quoted for Hydra. In a sweep, commas separate values."""
    if isinstance(overrides, str | dict) or not all(isinstance(o, str) for o in overrides):
        raise InputError(
            f"overrides should be a list of strings such as ['steps=96'], but is {overrides!r}."
        )
    return [_quoted(override, sweep) for override in overrides]


def written(value: object) -> str:
    """A plain value in Hydra's grammar."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(written, value)) + "]"
    return _quote(value) if isinstance(value, str) else json.dumps(value)


def headers_by_meaning(text: str) -> dict[str, str]:
    """`{station: Box, energy_kwh: Énergie (kWh)}` as a dict."""
    _, *parts = re.split(r"(?:^|,)\s*([a-z_]+)\s*:", text.removeprefix("{").removesuffix("}"))
    if not parts:
        raise InputError(f"Cannot read columns={text}. Write columns={{station: HEADER}}.")
    return {m: h.strip().strip("'\"") for m, h in zip(parts[::2], parts[1::2], strict=True)}


def _quoted(override: str, sweep: bool) -> str:
    key, equals, value = override.partition("=")
    if key in _FILE_GROUPS and _FILE_SUFFIX.search(value):
        key += ".file"
    if not equals or value.startswith(("'", '"')) or value == "null":
        return key + equals + value
    if key.lstrip("+") == "policies" and "{" not in value and not (sweep and "," in value):
        value = value if value.startswith("[") else f"[{value}]"
    if key.lstrip("+") == "policies" and not _parses(value):
        names = value.removeprefix("[").removesuffix("]").split(",")
        value = "[" + ",".join(_quote(name.strip()) for name in names) + "]"
    elif key.lstrip("+") == "read.sessions.columns" and not _parses(value):
        value = written(headers_by_meaning(value))
    elif _TEXT_KEY.fullmatch(key.lstrip("+")):
        several = sweep and value != "," and not Path(value).exists()
        value = ",".join(map(_quote, value.split(",") if several else [value]))
    else:
        value = _UNC_START.sub(lambda match: match["quoted"] or match[0] * 2, value)
    return f"{key}={value}"


def _parses(value: str) -> bool:
    try:
        parse(f"key={value}")
    except InputError:
        return False
    return True


def _quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
