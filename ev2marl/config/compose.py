"""Composing `conf/` with overrides, without touching Hydra's global state."""

import copy
import difflib
import functools
from collections.abc import Mapping, Sequence
from typing import Any, cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from ev2marl.config.implied import DEFAULT_CASE, FILE_KEYS, case_name, implied, names_a_file
from ev2marl.config.overrides import parse, quoted, written
from ev2marl.config.own_fleet import keeping_own_discharge
from ev2marl.config.schema import TASK_KEYS, Settings
from ev2marl.support.errors import InputError, suggest
from ev2marl.support.files import bundled
from ev2marl.support.nested import leaves

Config = DictConfig | Mapping[str, Any]


def options(group: str) -> dict[str, str]:
    """A config group's options, each with the comment that opens its file."""
    found = {}
    for path in sorted((bundled("conf") / group).glob("*.yaml")):
        lines = path.read_text(encoding="utf-8").splitlines()
        found[path.stem] = next((x[2:] for x in lines if x[:2] == "# " and "@package" not in x), "")
    return found


def cases() -> dict[str, str]:
    """The built-in cases, each with a one-line description."""
    return options("case")


def groups() -> list[str]:
    """The names of the config groups."""
    return sorted(path.name for path in bundled("conf").iterdir() if path.is_dir())


def compose(case: str | Config = DEFAULT_CASE, overrides: Sequence[str] = ()) -> DictConfig:
    """The config of a case, or a copy of a given config, with Hydra overrides applied.

    Keys that a given config lacks come from its `case`, so that stored configs keep working.
    """
    overrides = quoted(overrides)
    if isinstance(case, str):
        config = copy.deepcopy(_composed("config", (f"case={_option('case', case)}", *overrides)))
        return _with_implied(config, overridden_keys(overrides))
    given = plain(case)
    given.pop("hydra", None)
    config = compose(_base_case(given))
    usual = copy.deepcopy(config)
    for group in groups():
        if group in config and group != "case" and isinstance(given.get(group), str):
            overrides[:0] = quoted([f"{group}={given.pop(group)}"])
    try:
        with open_dict(config):
            for key, value in given.items():
                OmegaConf.update(config, key, value)
        for override in _groups_first(overrides):
            _apply(config, override)
    except OmegaConfBaseException as error:
        raise InputError(f"config: {str(error).splitlines()[0]}") from None
    chosen = _chosen_keys(given, usual, config)
    if {"fleet.file", "fleet.models"} & set(chosen) and "all_discharge" in given["fleet"]:
        # A config that holds both has settled what the flag means for its models.
        settled = not {"fleet.file", "fleet.models"} & set(overridden_keys(overrides))
        chosen += ["fleet.all_discharge"] * settled
    return _with_implied(config, chosen + overridden_keys(overrides))


def _base_case(given: Mapping[str, Any]) -> str:
    """The case that supplies what a config lacks. An unknown name is a label, or else a slip."""
    name = str(given.get("case", DEFAULT_CASE))
    if name in cases():
        return name
    is_whole = all(group in given for group in ("topology", "fleet", "behaviour", "grid"))
    is_slip = len(given) == 1 or difflib.get_close_matches(name.lower(), cases())
    return _option("case", name) if is_slip and not is_whole else DEFAULT_CASE


def _groups_first(overrides: Sequence[str]) -> list[str]:
    """The order in which Hydra applies overrides: each group's last option, and then the keys."""
    picked, others, names = {}, [], groups()
    for text in overrides:
        override = parse(text)
        if override.key_or_group in names and isinstance(override.value(), str):
            picked[override.key_or_group] = text
        else:
            others.append(text)
    return [*picked.values(), *others]


def overridden_keys(overrides: Sequence[str]) -> list[str]:
    """The dotted keys and the groups that overrides set, also within a dict."""
    values = {override.key_or_group: override.value() for override in map(parse, overrides)}
    for file, listed in (("topology.file", "topology.stations"), ("fleet.file", "fleet.models")):
        if values.get(file) and values.get(listed):
            raise InputError(f"{values[file]} takes the place of {listed}. Leave one of them out.")
    return list(values | dict(leaves(values)))


def _chosen_keys(given: Mapping[str, Any], case: DictConfig, final: DictConfig) -> list[str]:
    """The keys of a given config that what its files imply may not change."""
    keys = dict(leaves(given))
    if "task.name" in keys:
        keys["task"] = keys["task.name"]
    has_files = names_a_file(given, FILE_KEYS)
    is_whole = set(case) <= set(given)
    if not is_whole or (has_files and case_name(final) in (None, given["case"])):
        return list(keys)
    # It was composed before it got its files, so it holds its case's values without choosing them.
    usual = dict(leaves(plain(case))) | {"task": case.task.name}
    return [key for key, value in keys.items() if usual.get(key, ...) != value]


def _with_implied(config: DictConfig, chosen: Sequence[str]) -> DictConfig:
    """The config with what its files imply, under the `chosen` keys."""
    try:
        files = {key: config.get(key) for key in ("case", "fit", "step_minutes", *FILE_KEYS)}
    except OmegaConfBaseException as error:
        raise InputError(f"config: {error.full_key}: {str(error).splitlines()[0]}") from None
    for key, value in implied(files, chosen).items():
        if key != "task":
            OmegaConf.update(config, key, value, merge=False)
        elif value != config.task.name:
            own = {name: v for name, v in config.task.items() if f"task.{name}" in chosen}
            config.task = {**_composed("config", (f"task={value}",)).task, **own}
    if {"fleet.file", "fleet.models"} & set(chosen) and "fleet.all_discharge" not in chosen:
        fleet = plain(config.fleet) if isinstance(config.get("fleet"), DictConfig) else {}
        if fleet.get("all_discharge") is True:
            for key, value in keeping_own_discharge(fleet).items():
                OmegaConf.update(config, key, value, merge=False)
    return config


def compose_file(name: str, overrides: Sequence[str]) -> DictConfig:
    """`conf/NAME.yaml`, which extends `config.yaml` for one command, with overrides applied."""
    overrides = quoted(overrides)
    return _with_implied(
        copy.deepcopy(_composed(name, tuple(overrides))), overridden_keys(overrides)
    )


def plain(config: Config) -> dict[str, Any]:
    """A config as plain dicts and lists, with interpolations resolved."""
    try:
        node = config if isinstance(config, DictConfig) else OmegaConf.create(dict(config))
        resolved = OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
    except OmegaConfBaseException as error:
        raise InputError(f"config: {error.full_key}: {str(error).splitlines()[0]}") from None
    return cast(dict[str, Any], resolved)


def departures_from_case(config: Any) -> list[str]:
    """The overrides that lead from a config's case to the config."""
    given = plain(compose(config))
    start = plain(compose(given["case"] if given["case"] in cases() else DEFAULT_CASE))
    overrides = []
    if given["task"]["name"] != start["task"]["name"]:
        overrides.append(f"task={given['task']['name']}")
        start["task"] = plain(compose(overrides=overrides))["task"]
    before = dict(leaves(start))
    changed = ((key, value) for key, value in leaves(given) if before.get(key, ...) != value)
    return overrides + [f"++{key}={written(value)}" for key, value in changed]


def settings_of(config: DictConfig) -> Settings:
    """Validate a composed config."""
    fields = plain(config)
    if isinstance(fields.get("task"), dict):
        fields["task"] |= {key: fields.pop(key) for key in TASK_KEYS if key in fields}
    try:
        return Settings.from_dict(fields, "config")
    except InputError as error:
        # Name each key as the user writes it.
        message = str(error).replace("s.count:", "s:").replace("s.list", "s")
        for key in TASK_KEYS:
            message = message.replace(f"task.{key}:", f"{key}:")
        raise InputError(message) from None


def _option(group: str, name: object) -> str:
    if name not in options(group):
        if group == "policy":
            raise InputError(f"policy holds the policies' options. Write policies=[{name}].")
        raise InputError(
            f"There is no {group} named {name!r}. {suggest(str(name), options(group))}"
        )
    return str(name)


def _apply(config: DictConfig, text: str) -> None:
    """Apply one override to a config that is already composed."""
    override = parse(text)
    key = override.key_or_group
    if key == "case":
        raise InputError(f"{text} cannot change a composed config. Pass the case's name instead.")
    if key in groups() and isinstance(override.value(), str):
        chosen = _composed("config", (text,))[key]
        if key != "task" or chosen.name != config.task.name:
            config[key] = chosen
        return
    try:
        ConfigLoaderImpl._apply_overrides_to_config([override], config)
    except HydraException as error:
        raise _explained(error, [text], config) from None


@functools.lru_cache(maxsize=128)
def _composed(name: str, overrides: tuple[str, ...]) -> DictConfig:
    chosen_groups = []
    for text in overrides:
        override = parse(text)
        if override.is_sweep_override():
            raise InputError(f"{text} has several values. Sweep with -m, or write a list as [a,b].")
        if override.key_or_group in groups() and not isinstance(override.value(), dict):
            _option(override.key_or_group, override.value())
            chosen_groups.append(text)
    values = [parse(text) for text in overrides if text not in chosen_groups]
    loader = ConfigLoaderImpl(create_config_search_path(str(bundled("conf"))))
    try:
        if values and not any(v.is_hydra_override() or v.package for v in values):
            # As Hydra does, but reading the files only once for each choice of groups.
            config = copy.deepcopy(_composed(name, tuple(chosen_groups)))
            loader._apply_overrides_to_config(values, config)
            return config
        config = loader.load_configuration(name, list(overrides), RunMode.RUN, from_shell=False)
    except (HydraException, OmegaConfBaseException) as error:
        if len(chosen_groups) == len(overrides):
            raise InputError(str(error).splitlines()[0]) from None
        raise _explained(error, overrides, _composed(name, tuple(chosen_groups))) from None
    with open_dict(config):
        del config["hydra"]
    return config


def _explained(error: Exception, overrides: Sequence[str], config: DictConfig) -> InputError:
    found = leaves(cast(dict[str, Any], OmegaConf.to_container(config)))
    known = list(dict.fromkeys([*map(str, config), *(key for key, _ in found)]))
    for override in map(parse, overrides):
        key = override.key_or_group
        if key not in known and f"'{key}'" in str(error):
            if key.split(".")[0] in ("observation", "reward", "metrics"):
                return InputError(f"{key} is a new key, so write +{override.input_line}.")
            same_ending = [name for name in known if name.endswith(f".{key}")]
            close = same_ending or difflib.get_close_matches(key, known, n=1)
            mend = f"Did you mean {close[0]!r}?" if close else "See `ev2marl compare --help`."
            return InputError(f"There is no setting {key!r}. {mend}")
    cause = error.__cause__ or error
    return InputError(f"{str(error).splitlines()[0]} ({str(cause).splitlines()[0]})")


def config_of(settings: Settings) -> dict[str, Any]:
    """Settings as a plain config that gives them again."""
    fields = settings.model_dump(mode="json")
    return fields | {key: fields["task"].pop(key) for key in TASK_KEYS}
