"""Finding the table in a text: its separator, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from vqa.errors import DatasetError
from vqa.tables import columns, numerals

# A comma comes late, because it also occurs inside the cells of the others.
_SEPARATORS = ("\t", ";", ",", "|")
_SPACES, _NONE = " ", "\x1f"
_HEAD_ROWS = 100
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d+:\d\d.*")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    header: list[str] | None
    rows: list[Row]
    separator: str
    header_line: int


def split(text: str, name: str) -> Grid:
    """`name` is the file's name, quoted, for messages."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = _separator(text[:200_000])
    rows = list(_rows(text, separator, name))
    if not rows:
        raise DatasetError(f"{name} holds no rows. Export it again.")
    place = _header_place(rows[:_HEAD_ROWS])
    if place is None:
        width = _width(rows)
        has_values = (len(cells) >= width and any(map(_is_value, cells)) for _, cells in rows)
        start = next((index for index, found in enumerate(has_values) if found), 0)
        return Grid(None, [row for row in rows[start:] if not _is_comment(row.cells, width)], separator, 0)
    (header_line, header), rows = rows[place], rows[place + 1 :]
    # Files that were joined repeat their header.
    rows = [row for row in rows if row.cells != header and not _is_comment(row.cells, len(header))]
    header = [header[0].lstrip("# ") or header[0], *header[1:]]
    if len(rows) > 1 and _is_units(rows[0].cells):
        units = rows.pop(0).cells + [""] * len(header)
        header = [
            f"{cell} ({unit})" if columns.key(unit) else cell
            for cell, unit in zip(header, units, strict=False)
        ]
    return Grid(header, rows, separator, header_line)


def _rows(text: str, separator: str, name: str | None = None) -> Iterator[Row]:
    """The rows that are not empty. Without `name`, this is a trial, and bad quoting only ends it."""
    if separator == _SPACES:
        lines = enumerate(text.split("\n"), 1)
        yield from (Row(line, cells) for line, row in lines if (cells := row.removeprefix("# ").split()))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote that is never closed would swallow the rows below it.
            if (
                name
                and reader.line_num > line
                and "".join(text.split("\n")[line - 1 : reader.line_num]).count('"') % 2
            ):
                raise csv.Error
            cells = [cell.strip().strip("\u200b") for cell in cells]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if name:
            raise DatasetError(
                f'{name}, line {line}: a cell does not end. Close or remove its quote (").'
            ) from None


def _separator(text: str) -> str:
    heads = {mark: list(islice(_rows(text, mark), _HEAD_ROWS)) for mark in (*_SEPARATORS, _SPACES, _NONE)}
    used = [mark for mark in _SEPARATORS if any(len(row.cells) > 1 for row in heads[mark][1:])]
    for mark in used or _SEPARATORS:
        if any(_filled(cells) > 1 and _names_columns(cells) for _, cells in heads[mark]):
            return mark
    if _is_one_column([row.cells[0] for row in heads[_NONE]]):
        return _NONE
    for mark in ("\t", ";", _SPACES, ",", "|"):
        rows = heads[mark]
        numeric = sum(len(cells) > 1 and _is_data(cells, 2) and cells[0][-1:] != "," for _, cells in rows)
        if 2 * numeric >= len(rows) > 0:
            return mark
    even = {
        mark: sum(len(row.cells) == _width(heads[mark]) > 1 for row in heads[mark]) for mark in _SEPARATORS
    }
    return max(even, key=even.__getitem__) if any(even.values()) else _NONE


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines such as `0,51` are one number each, rather than a time and a value."""
    start = next((index for index, line in enumerate(lines) if numerals.is_number(line)), len(lines))
    data = [line for line in lines[start:] if line.lower() not in numerals.MISSING]
    if not data or not all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", line) for line in data):
        return False
    if start:
        return "," not in lines[start - 1]
    firsts = [float(line.partition(",")[0]) for line in data]
    return not all(a < b for a, b in pairwise(firsts))


def _header_place(rows: list[Row]) -> int | None:
    width = _width(rows)
    data = next((index for index, row in enumerate(rows) if _is_data(row.cells, width)), None)
    worded = [
        index
        for index, (_, cells) in enumerate(rows[:data])
        if not any(map(_is_value, cells)) and not _is_units(cells)
    ]
    wide = [index for index in worded if _filled(rows[index].cells) >= min(2, width)]
    full = [index for index in wide if len(rows[index].cells) >= width]
    known = [index for index, row in enumerate(rows[:data]) if _names_columns(row.cells)]
    for found in (
        [i for i in known if i in full],
        [i for i in known if _filled(rows[i].cells) > 1],
        full,
        known,
    ):
        if found:
            # Notes stand above the header of a table of numbers; in a table of words, any row looks like one.
            return found[0] if data is None else found[-1]
    return None


def _names_columns(cells: list[str]) -> bool:
    return (
        any(map(columns.is_known, cells))
        and 2 * sum(map(_is_value, cells)) < len(cells)
        and not (len(cells) > 1 and _is_units(cells))
    )


def _width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows[:_HEAD_ROWS])
    return max(counts, key=lambda width: (counts[width], width))


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_value(cell: str) -> bool:
    return numerals.is_number(cell) or bool(_CLOCK.fullmatch(cell))


def _is_data(cells: list[str], width: int) -> bool:
    values = [cell for cell in cells if cell.lower() not in numerals.MISSING]
    return len(cells) >= min(2, width) and bool(values) and all(map(_is_value, values))


def _is_units(cells: list[str]) -> bool:
    keys = [key for key in map(columns.key, cells) if key]
    return len(cells) > 1 and bool(keys) and all(key in columns.UNITS for key in keys)


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1 < width)
