"""Dates and time scales."""

from datetime import UTC, datetime
from typing import Any


def utc_text(value: Any) -> str:
    moment = value.utc.datetime if hasattr(value, "utc") else datetime.fromisoformat(str(value))
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return str(moment.isoformat(timespec="microseconds"))
