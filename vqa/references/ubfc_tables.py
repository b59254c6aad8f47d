"""UBFC-rPPG's two reference files, which have no header and turn up outside its layout too."""

from pathlib import Path

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.references.reference import Reference
from vqa.tables import numerals
from vqa.tables.encoding import read_bytes, read_text
from vqa.tables.table import read_table
from vqa.tables.times import steadied


def read_gtdump(path: Path) -> Reference:
    """Columns: time in ms, the oximeter's rate, oxygen saturation, PPG."""
    table = read_table(path)
    if len(table.columns) < 4:
        raise DatasetError(f"{str(path)!r} lacks the four columns time, rate, SpO2 and PPG. Copy it again.")
    times_ms, rates_bpm, _, ppg = map(table.numbers, table.columns[:4])
    return Reference.from_waveform(steadied(times_ms / 1000), ppg, rate_bpm=rates_bpm)


def is_ground_truth(path: Path) -> bool:
    if path.suffix.lower() != ".txt" or len(read_bytes(path, first=10_000).splitlines()) > 20:
        return False
    lines = _lines(path)
    return len(lines) == 3 and all(len(cells) > 10 and numerals.is_number(cells[0]) for cells in lines)


def read_ground_truth(path: Path) -> Reference:
    """Lines: PPG, the oximeter's rate, time in seconds."""
    lines = _lines(path)
    if len(lines) != 3 or len(set(map(len, lines))) != 1:
        raise DatasetError(
            f"{str(path)!r} should have three lines of equal length (PPG, rate, time), but its lines hold"
            f" {[len(cells) for cells in lines[:4]]} values. Copy it again."
        )
    ppg, rates_bpm, times_s = (_numbers(path, line, cells) for line, cells in enumerate(lines, 1))
    return Reference.from_waveform(steadied(times_s), ppg, rate_bpm=rates_bpm)


def _lines(path: Path) -> list[list[str]]:
    return [cells for line in read_text(path)[0].splitlines() if (cells := line.split())]


def _numbers(path: Path, line: int, cells: list[str]) -> Array:
    mark = numerals.proven_mark(cells) or "."
    values = [numerals.parse(cell, mark) for cell in cells]
    if None in values:
        cell = cells[values.index(None)]
        raise DatasetError(f"{str(path)!r}, line {line}: {cell[:40]!r} is not a number. Copy the file again.")
    return np.array(values, float)
