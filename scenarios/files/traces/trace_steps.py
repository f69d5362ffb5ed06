"""What the trace readers have in common: a step before its units are settled, and time stamps."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from v2vopt.formulations.support.errors import InputError
from v2vopt.scenarios.files.tables.numbers import is_number, parse_number

_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d):(\d\d(?:[.,]\d*)?)")
_DOTTED, _SLASHED = re.compile(r"^(\d\d)\.(\d\d)\.(\d{4})"), re.compile(r"^(\d{4})/(\d\d)/")
_MILLISECONDS_ABOVE = 1e11  # as seconds since 1970, that would be the year 5138


class RawStep(NamedTuple):
    time: float
    vehicles: list[str]
    points: list[tuple[float, float]]
    degrees: bool | None  # what the file says of its units, if anything


def parse_time(cell: str, decimal: str, row: int) -> float:
    """Seconds from a number, from [days:]hours:minutes:seconds, or from an ISO 8601 stamp (since 1970, UTC)."""
    if is_number(cell) or not cell:
        seconds = parse_number(cell, decimal, row, "the time")
        return round(seconds / 1000 if seconds > _MILLISECONDS_ABOVE else seconds, 6)
    clock = _CLOCK.fullmatch(cell)
    if clock:
        parts = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return sum(part * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True))
    try:
        stamp = datetime.fromisoformat(_DOTTED.sub(r"\3-\2-\1", _SLASHED.sub(r"\1-\2-", cell)))
    except ValueError:
        raise InputError(
            f"row {row}: the time is {cell[:40]!r}; write seconds, 13:05:00, or a stamp such as 2024-05-31 13:05:00"
        ) from None
    return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
