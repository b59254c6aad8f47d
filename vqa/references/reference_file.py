"""References and pulse waveforms as CSV."""

import math
import os
from itertools import zip_longest
from pathlib import Path

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError, ParameterError
from vqa.files import write_csv
from vqa.references.reference import POSSIBLE_BPM, Reference
from vqa.references.ubfc_tables import is_ground_truth, read_ground_truth, read_gtdump
from vqa.tables import columns, times
from vqa.tables.table import Table, read_table

# Columns that are never the signal.
_BOOKKEEPING = ("frame", "index", "sample", "format_version", "spo2", "Unnamed: 0")


def write_reference(path: str | os.PathLike[str], reference: Reference, overwrite: bool = False) -> None:
    """Write a CSV that `read_reference` reads back exactly. `beat_time_s` is a list of its own length."""
    content = {
        "time_s": reference.times_s if len(reference.times_s) else None,
        "ecg" if reference.kind == "ecg" else "ppg": reference.values,
        "heart_rate_bpm": reference.sensor_rates_bpm,
        "beat_time_s": reference.beat_times_s,
        "no_pulse": np.array([1]) if reference.kind == "none" else None,
    }
    present = {name: values.tolist() for name, values in content.items() if values is not None}
    rows = (dict(zip(present, row, strict=True)) for row in zip_longest(*present.values()))
    write_csv(Path(path), list(present), rows, overwrite=overwrite)


def read_reference(path: str | os.PathLike[str], sample_rate_hz: float | None = None) -> Reference:
    """Read a table of PPG, ECG, rates or beat times. `sample_rate_hz` serves a table without times."""
    file = Path(path)
    try:
        if file.suffix.lower() == ".xmp":
            return read_gtdump(file)
        if is_ground_truth(file):
            return read_ground_truth(file)
        return _reference(_filled_table(file), sample_rate_hz)
    except ParameterError as error:
        raise DatasetError(f"{str(file)!r}: {error}") from None


def read_waveform(
    path: str | os.PathLike[str], column: str | None = None, sample_rate_hz: float | None = None
) -> tuple[Array, Array]:
    """The times and values of another tool's pulse. Empty cells are gaps, given as NaN.

    The column is `column`, else `pulse`, else the only one besides the time.
    """
    return _waveform(_filled_table(path), column, sample_rate_hz)


def read_colours(path: str | os.PathLike[str], sample_rate_hz: float | None = None) -> tuple[Array, Array]:
    """The times and the n x 3 mean red, green and blue of a face. Empty cells are NaN."""
    return _colours(_filled_table(path), sample_rate_hz)


def read_waveform_or_colours(
    path: str | os.PathLike[str], column: str | None = None, sample_rate_hz: float | None = None
) -> tuple[Array, Array]:
    """As `read_colours` if the table has colours and no pulse is named, else as `read_waveform`."""
    table = _filled_table(path)
    if not (column or table.find("pulse")) and columns.colours(table.columns):
        return _colours(table, sample_rate_hz)
    return _waveform(table, column, sample_rate_hz)


def _colours(table: Table, sample_rate_hz: float | None) -> tuple[Array, Array]:
    if not (names := columns.colours(table.columns)):
        raise DatasetError(
            f"{str(table.path)!r} has no red, green and blue among {table.listing()}. Name them so."
        )
    values = [table.numbers(name) for name in names]
    times_s = _row_times_s(table, sample_rate_hz, values, times.WAVEFORM_STEPS_S)
    timed = np.isfinite(times_s)
    return times_s[timed], np.column_stack(values)[timed]


def _waveform(table: Table, column: str | None, sample_rate_hz: float | None) -> tuple[Array, Array]:
    column = column or table.find("pulse") or _only_signal(table)
    if column is None:
        raise DatasetError(
            f"{str(table.path)!r} has no column named 'pulse'. Name the column to read: {table.listing()}."
        )
    values = table.numbers(column)
    if not np.isfinite(values).any():
        raise DatasetError(f"Column {column!r} of {str(table.path)!r} is empty. Choose another column.")
    times_s = _row_times_s(table, sample_rate_hz, [values], times.WAVEFORM_STEPS_S)
    timed = np.isfinite(times_s)
    return times_s[timed], values[timed]


def _filled_table(path: str | os.PathLike[str]) -> Table:
    table = read_table(path)
    if not len(table):
        raise DatasetError(f"{str(table.path)!r} has no rows under its header. Export it again.")
    return table


def _reference(table: Table, sample_rate_hz: float | None) -> Reference:
    table.check_version()
    if table.find("no_pulse"):
        return Reference.no_pulse()
    wave, kind, rate = _signal_columns(table, sample_rate_hz)
    beats_s = None
    if beats := table.find(*columns.BEATS):
        beats_s = table.numbers(beats) * (columns.seconds_per_unit(beats) or 1)
        beats_s = beats_s[np.isfinite(beats_s)]
        if wave is None:
            return Reference.from_beats(beats_s)
    if wave is None and rate is None:
        raise DatasetError(
            f"{str(table.path)!r} has no reference among its columns {table.listing()}."
            " Name one ppg, ecg, heart_rate_bpm or beat_time_s."
        )
    if wave is None and rate and len(table) == 1:
        return Reference.from_rate(None, table.numbers(rate))
    read = [table.numbers(column) for column in (wave, rate) if column]
    times_s = _row_times_s(
        table, sample_rate_hz, read, times.WAVEFORM_STEPS_S if wave else times.RATE_STEPS_S
    )
    timed = np.isfinite(times_s)
    times_s, read = times_s[timed], [values[timed] for values in read]
    if wave is None:
        return Reference.from_rate(times_s, read[0])
    if beats_s is not None:
        return Reference.from_beats(beats_s, times_s, read[0])
    return Reference.from_waveform(times_s, read[0], kind, read[1] if rate else None)


def _signal_columns(table: Table, sample_rate_hz: float | None) -> tuple[str | None, str, str | None]:
    """The waveform's column, its kind, and the rate's column."""
    ppg, ecg, rate = table.find(*columns.PPG), table.find(*columns.ECG), table.find(*columns.RATE)
    for kind, wave in (("ppg", ppg), ("ecg", ecg)):
        if wave and (not rate or np.isfinite(table.numbers(wave)).any()):
            return wave, kind, rate
    # Oximeters call their rate "pulse", and other tools their waveform.
    vague = table.find("pulse", "signal", "value") or (None if table.has_header else _only_signal(table))
    if vague is None or vague == rate:
        return None, "ppg", rate
    if rate is None and _holds_rates(table, vague, sample_rate_hz):
        return None, "ppg", vague
    return vague, "ppg", rate


def _holds_rates(table: Table, column: str, sample_rate_hz: float | None) -> bool:
    """A waveform swings through its whole range with every beat; a rate drifts."""
    values = table.numbers(column)
    known = values[np.isfinite(values) & (values != 0)]
    if not known.size or not POSSIBLE_BPM[0] <= np.median(known) <= POSSIBLE_BPM[1]:
        return False
    try:
        times_s = _row_times_s(table, sample_rate_hz, [values], times.WAVEFORM_STEPS_S)
    except DatasetError:  # too slow for a waveform; any other cause is raised again for the rates
        return True
    length_s = np.nanmax(times_s) - np.nanmin(times_s)
    low, high = np.percentile(known, [25, 75])
    swings = np.count_nonzero(np.diff(known[(known <= low) | (known >= high)] > low))
    return bool(length_s < 2 or len(known) < 4 * length_s or swings < length_s / 2)


def _time_column(table: Table) -> str | None:
    if table.has_header:
        return table.find(*columns.TIME)
    return table.columns[0] if len(table.columns) == 2 else None


def _only_signal(table: Table) -> str | None:
    others = {_time_column(table), *map(table.find, _BOOKKEEPING), "column 1" if table.has_header else None}
    left = [column for column in table.columns if column not in others]
    return left[0] if len(left) == 1 else None


def _row_times_s(
    table: Table, sample_rate_hz: float | None, signals: list[Array], steps_s: tuple[float, float]
) -> Array:
    """Every row's time; NaN for a row that has neither a time nor a value."""
    name = repr(str(table.path))
    if sample_rate_hz is not None and not (math.isfinite(sample_rate_hz) and sample_rate_hz > 0):
        raise ParameterError(f"The sample rate must be above 0 Hz, but it is {sample_rate_hz}.")
    column = _time_column(table)
    if column is None:
        if sample_rate_hz is None:
            raise DatasetError(
                f"{name} has no time column. Add one named time_s, or give the sample rate"
                " (sample_rate_hz; in a manifest, reference_rate_hz)."
            )
        return table.sample_numbers() / sample_rate_hz
    if sample_rate_hz and not columns.seconds_per_unit(column) and _is_count(table, column):
        return np.arange(len(table)) / sample_rate_hz
    times_s = table.times_s(column, steps_s=steps_s)
    if (untimed := np.flatnonzero(np.isnan(times_s) & np.isfinite(signals).any(axis=0))).size:
        raise table.error(untimed[0], f"{column!r} is empty beside a value. Fill it in, or remove the row.")
    known_s = times_s[np.isfinite(times_s)]
    if len(known_s) > 1 and (step_s := float(np.median(np.diff(known_s)))) > steps_s[1]:
        raise DatasetError(
            f"{name} has a row every {step_s:g} s, too few to follow a pulse."
            f" If {column!r} is in milliseconds, name it time_ms."
        )
    return times_s


def _is_count(table: Table, column: str) -> bool:
    cells = table.texts(column)
    return all(map(str.isdecimal, cells)) and bool((np.diff(table.numbers(column)) == 1).all())
