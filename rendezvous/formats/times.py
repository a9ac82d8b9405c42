"""Dates and time scales."""

from datetime import UTC, datetime
from typing import Any


def utc_text(value: Any) -> str:
    moment = value.utc.datetime if hasattr(value, "utc") else datetime.fromisoformat(str(value))
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return str(moment.isoformat(timespec="microseconds"))


def later(epoch: str, seconds: float) -> str:
    from datetime import timedelta

    return utc_text(datetime.fromisoformat(epoch) + timedelta(seconds=seconds))
