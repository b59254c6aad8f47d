"""Turning a column of times into seconds."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.tables.columns import seconds_per_unit

# The usual step between rows. The waveform's range spans less than a factor 1000, so one unit fits at most.
WAVEFORM_STEPS_S = (4e-4, 0.25)
RATE_STEPS_S = (9e-4, 120.0)
ANY_STEPS_S = (4e-4, 120.0)
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_TIMES_S = (9e8, 4e9)
_HOUR_S, _DAY_S = 3600, 86_400

RowError: TypeAlias = Callable[[int, str], DatasetError]


def from_numbers(values: Array, column: str, steps_s: tuple[float, float], error: RowError) -> Array:
    filled = np.flatnonzero(np.isfinite(values))
    if not filled.size:
        return values
    known = values[filled]
    unit_s = seconds_per_unit(column) or _evident_unit_s(known, steps_s)
    if unit_s is None:
        index = filled[min(1, filled.size - 1)]
        raise error(
            index,
            f"{values[index]:g} in column {column!r} may be seconds, milliseconds or a count."
            " Name the column time_s or time_ms.",
        )
    # A start this late is a wall clock's, which says nothing of where the video starts.
    start = known[0] if known[0] * unit_s > _HOUR_S else 0
    return (values - start) * unit_s if unit_s >= 1 else (values - start) / round(1 / unit_s)


def _evident_unit_s(values: Array, steps_s: tuple[float, float]) -> float | None:
    span = float(np.ptp(values))
    if not span:
        return None if values[0] else 1.0
    steps = np.abs(np.diff(values))
    # Samples that arrive in packets share a timestamp.
    step = float(np.median(steps) or span / len(steps))
    units_s = [unit_s for unit_s in _UNITS_S if steps_s[0] <= step * unit_s <= steps_s[1]]
    unix = [unit_s for unit_s in units_s if _UNIX_TIMES_S[0] < values[0] * unit_s < _UNIX_TIMES_S[1]]
    if unix:
        return unix[0]
    if len(units_s) > 1:
        units_s = [unit_s for unit_s in units_s if 2 <= span * unit_s <= _HOUR_S]
    # 0, 1, 2 may as well number the frames.
    if len(units_s) != 1 or (step == 1 and units_s[0] != 1):
        return None
    return units_s[0]


def from_clock(cells: list[str], error: RowError) -> Array:
    """Read `mm:ss.f`, `hh:mm:ss.f` or ISO 8601 dates with times."""
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if match := re.fullmatch(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)", cell):
            values[index] = (
                int(match[1] or 0) * _HOUR_S + int(match[2]) * 60 + float(match[3].replace(",", "."))
            )
        elif cell:
            try:
                moment = datetime.fromisoformat(cell)
            except ValueError:
                raise error(
                    index,
                    f"{cell[:40]!r} is not a time. Use seconds, hh:mm:ss.fff or 2024-01-31 12:00:00.000.",
                ) from None
            values[index] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    filled = np.isfinite(values)
    known = values[filled]
    past_midnight = np.cumsum(np.diff(known, prepend=known[0]) < _HOUR_S - _DAY_S)
    values[filled] = known + _DAY_S * past_midnight - (known[0] if known[0] >= _HOUR_S else 0)
    return values


def steadied(times_s: Array) -> Array:
    """A logger's times without the small steps back that jitter causes. Large ones stay, to be refused."""
    latest_s = np.maximum.accumulate(times_s)
    return np.where(latest_s - times_s < 0.1, latest_s, times_s)
