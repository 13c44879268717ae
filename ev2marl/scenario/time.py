"""Time zones and step lengths, as scenarios and settings state them."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, PlainSerializer

from ev2marl.support.errors import InputError
from ev2marl.support.validation import Number, require


def zone_named(name: str) -> tzinfo:
    """The zone for an IANA name or a fixed offset such as `+01:00`."""
    if offset := re.fullmatch(r"([+-])([01]\d|2[0-3]):([0-5]\d)", name):
        sign, hours, minutes = offset.groups()
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{name!r} is not a time zone. Use a name such as Europe/Amsterdam, UTC or +01:00."
        ) from None


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


def _whole_seconds(minutes: float) -> float:
    require(abs(minutes * 60 - round(minutes * 60)) < 1e-6, "must be a whole number of seconds.")
    return minutes


ZoneName = Annotated[str, AfterValidator(_known_zone)]
StepMinutes = Annotated[
    Number,
    Field(ge=1 / 60, le=24 * 60),
    AfterValidator(_whole_seconds),
    PlainSerializer(lambda minutes: int(minutes) if minutes.is_integer() else minutes),
]
