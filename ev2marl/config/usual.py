"""Telling the user's values from the built-in ones, in settings that do not say who set what.

`conf/` is read here without Hydra, which takes a fifth of a second for each composition.
"""

import functools
from typing import Any

import yaml

from ev2marl.config.implied import DEFAULT_CASE, implied
from ev2marl.config.schema import Settings
from ev2marl.scenario import Task
from ev2marl.support.files import bundled
from ev2marl.support.nested import leaves

_GROUPS = ("topology", "fleet", "behaviour", "market", "grid", "task", "uncertainty")


@functools.cache
def built_in(name: str) -> dict[str, Any]:
    """The values of `conf/NAME.yaml` by dotted key, over those of the option that it extends."""
    text = (bundled("conf") / f"{name}.yaml").read_text(encoding="utf-8")
    fields = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    group, values = name.rpartition("/")[0], dict[str, Any]()
    for base in fields.pop("defaults", ()):
        if isinstance(base, str) and base != "_self_":
            values |= built_in(f"{group}/{base}")
    return values | dict(leaves(fields, f"{group}." if group in _GROUPS else ""))


@functools.cache
def _options(group: str) -> dict[str, dict[str, Any]]:
    paths = sorted((bundled("conf") / group).glob("*.yaml"))
    return {path.stem: built_in(f"{group}/{path.stem}") for path in paths}


def changed_keys(settings: Settings) -> set[str]:
    """The keys whose value comes from neither the case, a file, nor a group's nearest option."""
    values = dict(leaves(settings.model_dump(mode="json")))
    # A site from a file takes the case's name, so any case may lie beneath it.
    cases = _options("case")
    beneath = [cases[settings.case]] if settings.case in cases else list(cases.values())
    sources = [built_in("config") | case for case in beneath]
    sources.append(dict(leaves({"task": Task(name=settings.task.name).model_dump()})))
    sources.append(implied(dict(settings) | {"case": DEFAULT_CASE}, ()))
    changed = {
        key
        for key, value in values.items()
        if not any(key in source and _is_same(value, source[key]) for source in sources)
    }
    for group in _GROUPS:
        same = [
            {key for key in option if key in values and _is_same(values[key], option[key])}
            for option in _options(group).values()
        ]
        # Where options are equally near, what tells them apart may be the user's.
        changed -= set.intersection(*(keys for keys in same if len(keys) == max(map(len, same))))
    return changed


def _is_same(value: Any, written: Any) -> bool:
    """Whether validating what is `written` gives `value`, which has its defaults filled in."""
    if isinstance(value, list) and isinstance(written, list):
        return len(value) == len(written) and all(map(_is_same, value, written))
    if isinstance(value, dict) and isinstance(written, dict):
        return all(_is_same(value.get(key), item) for key, item in written.items())
    return bool(value == written or (isinstance(written, str) and value == f"{written}:00"))
