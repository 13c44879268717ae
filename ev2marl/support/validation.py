"""The base of all validated, frozen records: scenarios and settings."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ev2marl.support.errors import InputError, suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

SHOWN_FAULTS = 5
_NUMBER = re.compile(r"(?<![\w.'\"])\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w'\"])")


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    return value


Number = Annotated[float, BeforeValidator(_refuse_bool)]
# Whole numbers end up in 32-bit fields of the core.
Whole = Annotated[int, BeforeValidator(_refuse_bool), Field(gt=-(2**31), lt=2**31)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[Whole, Field(ge=1)]
Index = Annotated[Whole, Field(ge=0)]
Name = Annotated[str, Field(min_length=1)]


class _RaisesInputError(ModelMetaclass):
    # Not in __init__, which pydantic would also call for nested records and so lose their path.
    def __call__(cls, *args: Any, **fields: Any) -> Any:
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise InputError(_explain(cls, cls.__name__, error)) from None


class Validated(BaseModel, metaclass=_RaisesInputError):
    """A frozen record that refuses unknown keys and impossible values with an `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], source: str | None = None) -> Self:
        """Validate plain data. Errors start with `source`, such as the file's path."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InputError(_explain(cls, source or cls.__name__, error)) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.from_dict({**self.__dict__, **changes})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's copy skips validation, which the compiled core relies on."""
        return self.replace(**(update or {}))


def require(condition: bool, message: str) -> None:
    """Fail validation with `message` unless `condition` holds."""
    if not condition:
        raise ValueError(message)


def _explain(model: Any, source: str, error: ValidationError) -> str:
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    # A list whose only item is faulty also shows up as too short.
    faults = [f for f in faults if f["type"] != "too_short" or not f["input"]] or faults
    lines = []
    for fault in faults[:SHOWN_FAULTS]:
        path = fault["loc"]
        where = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
        if fault["type"] == "extra_forbidden":
            text = f"unknown key. {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
        elif fault["type"] == "missing":
            text = "this key is required; add it."
        elif fault["type"] == "value_error":
            text = fault["msg"].removeprefix("Value error, ")
        else:
            expected = fault["msg"].removeprefix("Input ").lower().replace("tuple", "list")
            text = f"{expected}, but is {fault['input']!r:.60}."
        text = _without_float_noise(text)
        lines.append(f"{where}: {text}" if where else text)
    if len(faults) > SHOWN_FAULTS:
        lines.append(f"... and {len(faults) - SHOWN_FAULTS} more.")
    return f"{source}: " + "\n  ".join(lines)


def _without_float_noise(text: str) -> str:
    """0.30000000000000004 as 0.3, unless the digits are all that tells two numbers apart."""
    short = {
        number: repr(float(f"{float(number):.7g}")) if re.search(r"\.\d{10}", number) else number
        for number in _NUMBER.findall(text)
    }
    if len(set(map(float, short.values()))) < len(set(map(float, short))):
        return text
    return _NUMBER.sub(lambda match: short[match[0]], text)


def _keys_at(model: Any, path: tuple[int | str, ...]) -> list[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = _record_within(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _record_within(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_record_within, get_args(annotation))), None)
