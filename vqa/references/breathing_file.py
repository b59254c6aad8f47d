"""Finding a belt, a breathing rate or the times of breaths in a file's tables."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vqa.errors import DatasetError
from vqa.references.breathing import BreathingReference
from vqa.references.row_times import row_times
from vqa.references.signal_columns import filled_tables, only_signal
from vqa.tables import columns, times
from vqa.tables.moments import Moment
from vqa.tables.table import Table

# A belt is sampled faster than this. Watches and monitors call their rate "respiration" too.
_BELT_STEP_S = 0.5


def read_breathing(
    path: Path, sample_rate_hz: float | None = None, start: Moment | None = None
) -> BreathingReference:
    """From a file that is meant as the breathing reference, so a lone column is taken whatever its name."""
    tables = filled_tables(path)
    found = find_breathing(tables, sample_rate_hz, start) or _read(
        tables[0], (only_signal(tables[0]), None, None), sample_rate_hz, start
    )
    if found is None:
        raise DatasetError(
            f"{str(path)!r} has no breathing among its columns {tables[0].listing()}."
            " Name one breathing, breathing_rate_per_min or breath_time_s."
        )
    return found


def find_breathing(
    tables: Sequence[Table], sample_rate_hz: float | None, start: Moment | None = None
) -> BreathingReference | None:
    """On the clock that shows `start` at 0 s, if both have one."""
    for table in tables:
        try:
            names = (table.find(*each) for each in (columns.BELT, columns.BREATHING_RATE, columns.BREATHS))
            if found := _read(table, tuple(names), sample_rate_hz, start):
                return found
        except DatasetError:
            # A device's side channel must not cost the heart's reference.
            if {columns.BELT[0], columns.BREATHING_RATE[0], columns.BREATHS[0]} & set(table.columns):
                raise
    return None


def _read(
    table: Table, names: tuple[str | None, ...], sample_rate_hz: float | None, start: Moment | None
) -> BreathingReference | None:
    belt, rates, breaths_s = (
        values if name and np.isfinite(values := table.numbers(name)).any() else None for name in names
    )
    if breaths_s is not None:
        breaths_s = np.unique(breaths_s[np.isfinite(breaths_s)])
    if (signal := rates if belt is None else belt) is None:
        return None if breaths_s is None else BreathingReference(np.empty(0), breath_times_s=breaths_s)
    if np.isfinite(signal).sum() == 1:
        return BreathingReference.steady(np.nanmax(signal))
    times_s, own_start = row_times(table, sample_rate_hz, [signal], times.RATE_STEPS_S)
    timed = np.argsort(times_s, kind="stable")[: np.isfinite(times_s).sum()]
    times_s, signal = times.spread(times_s[timed]), signal[timed]
    if start and own_start:
        times_s = times_s + (own_start.readings_s[0] - start.readings_s[0])
    if belt is None or np.median(np.diff(times_s[np.isfinite(signal)])) > _BELT_STEP_S:
        return BreathingReference(times_s, rates_per_min=signal, breath_times_s=breaths_s)
    return BreathingReference(times_s, signal, breath_times_s=breaths_s)
