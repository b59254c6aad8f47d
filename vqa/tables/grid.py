"""Finding the table in a text: its separator, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.tables import columns, limits, moments, numerals
from vqa.tables.sheet import Cells, Sheet

# A comma comes late, because it also occurs inside the cells of the others.
_SEPARATORS = ("\t", ";", ",", "|")
_SPACES, NO_SEPARATOR = " ", "\x1f"
_HEAD_ROWS = 100
_HEAD_CHARACTERS, _BLOCK_CHARACTERS = 200_000, 1_000_000
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d+:\d\d.*")
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}")
_BLANK = re.compile(r"\s*")


class Row(NamedTuple):
    line: int
    cells: list[str]


def unified(text: str) -> str:
    """With one kind of line end."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def split(text: str, name: str, separator: str | None = None) -> Sheet:
    """`text` is unified, and `name` is the file's name, quoted, for messages."""
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = hint[1], text[hint.end() :]
    if separator in ('"', "\n"):
        separator = None
    limits.check_shape(name, count := text.count("\n"))
    if row := _lone_row(text, name, count):
        return Sheet(None, [row[0]], np.arange(1, row[1] + 1))
    start = _BLANK.match(text).end()  # type: ignore[union-attr]
    head_text = text[text.rfind("\n", 0, start) + 1 : start + _HEAD_CHARACTERS]
    separator = separator or _separator(head_text)
    first_line = text.count("\n", 0, start) + 1
    head = list(islice(_rows(head_text, separator, first_line=first_line), _HEAD_ROWS))
    header, header_line, first = _header(head) if head else (None, 0, 0)
    width = len(header) if header else _width(head) if head else 1
    limits.check_shape(name, count, max(width, *(len(row.cells) for row in head), 1))
    first_line = head[first].line if first < len(head) else head[-1].line + 1 if head else 1
    repeated = next((row.cells for row in head if row.line == header_line), None)
    cells, lines = _body(_blocks(text, first_line), separator, name, width, repeated)
    if not head and not len(lines):
        raise DatasetError(f"{name} holds no rows. Export it again.")
    notes = [row.cells for row in head[:first] if not header_line or row.line < header_line]
    cells += [Cells([""] * len(lines)) for _ in range(len(header or ()) - len(cells))]
    return Sheet(header, list(cells), lines, header_line, separator, notes=notes)


def _header(head: list[Row]) -> tuple[list[str] | None, int, int]:
    """The column names, their line, and the place in `head` of the first row of data."""
    place = _header_place(head)
    if place is None:
        width = _width(head)
        has_values = (
            len(cells) >= width and any(_is_value(cell) or cell.lower() == "nan" for cell in cells)
            for _, cells in head
        )
        return None, 0, next((index for index, found in enumerate(has_values) if found), 0)
    line, cells = head[place]
    header = [cells[0].lstrip("# ") or cells[0], *cells[1:]]
    if len(head) <= place + 2 or not _is_units(head[place + 1].cells):
        return header, line, place + 1
    units = head[place + 1].cells + [""] * len(header)
    pairs = zip(header, units, strict=False)
    return [f"{cell} ({unit})" if columns.key(unit) else cell for cell, unit in pairs], line, place + 2


def _lone_row(text: str, name: str, line_ends: int) -> tuple[Cells, int] | None:
    """A signal that was saved as one long row, as a column, and its length."""
    if line_ends > 2 or "\n" in (text := text.strip()):
        return None
    mark = next((mark for mark in "\t;" if mark in text), "," if "," in text else " ")
    if (count := text.count(mark)) < 10 or not numerals.is_number(text[:100].split(mark)[0].strip('" ')):
        return None
    limits.check_shape(name, count)
    column, length = Cells(), 0
    for _, block in _blocks(text.replace('"', "").replace(mark, "\n"), 1):
        cells = [cell.strip() for cell in block[:-1].split("\n") if cell or mark != " "]
        column.extend(cells)
        length += len(cells)
    return column, length


def _blocks(text: str, line: int) -> Iterator[tuple[int, str]]:
    """From that line on, in pieces that end with a row, each with the number of its first line."""
    start = 0
    for _ in range(line - 1):
        start = text.find("\n", start) + 1 or len(text)
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        if text.count('"', start, end) % 2 and (closed := text.find('"', end, end + _HEAD_CHARACTERS)) >= 0:
            end = text.find("\n", closed) + 1 or len(text)
        block = text[start:end]
        yield line, block if block.endswith("\n") else block + "\n"
        start, line = end, line + block.count("\n")


def _body(
    blocks: Iterator[tuple[int, str]], separator: str, name: str, width: int, header: list[str] | None
) -> tuple[list[Cells], Array]:
    found: list[Cells] = []
    lines, length = [np.empty(0, np.int32)], 0
    for line, block in blocks:
        cut = _even_columns(block, separator, header)
        if cut:
            numbers = np.arange(line, line + len(cut[0]), dtype=np.int32)
        else:
            # Files that were joined repeat their header.
            rows = _rows(block, separator, name, line)
            kept = [row for row in rows if row.cells != header and not _is_comment(row.cells, width)]
            limits.check_shape(name, length + len(kept), max((len(row.cells) for row in kept), default=0))
            numbers = np.array([row.line for row in kept], np.int32)
            cut = [list(cells) for cells in zip_longest(*(row.cells for row in kept), fillvalue="")]
        if header and any(map(any, cut[width:])):
            index = min(
                next(i for i, cell in enumerate(cells) if cell) for cells in cut[width:] if any(cells)
            )
            filled = max(place for place, cells in enumerate(cut, 1) if cells[index])
            raise DatasetError(
                f"{name}, line {numbers[index]}: {filled} cells stand under {width} column names. Put quotes"
                f" around cells that hold {separator!r}, or name every column."
            )
        cut = cut[:width] if header else cut
        limits.check_shape(name, length + len(numbers), max(len(cut), len(found)))
        found += [Cells([""] * length) for _ in range(len(cut) - len(found))]
        for column, cells in zip_longest(found, cut):
            column.extend(cells or [""] * len(numbers))
        lines.append(numbers)
        length += len(numbers)
    return found, np.concatenate(lines)


def _even_columns(block: str, separator: str, header: list[str] | None) -> list[list[str]] | None:
    """The quick way, for rows of equal width without quotes, comments or empty rows among them."""
    if separator == _SPACES or not (block.isascii() and separator.isascii()) or '"' in block or "#" in block:
        return None
    width = block.count(separator, 0, block.index("\n")) + 1
    codes = np.frombuffer(block.encode(), np.uint8)
    is_end = codes[(codes == ord(separator)) | (codes == ord("\n"))] == ord("\n")
    if (
        width > limits.MOST_COLUMNS
        or is_end.sum() * width != len(is_end)
        or not is_end[width - 1 :: width].all()
    ):
        return None
    cells = block[:-1].replace("\n", separator).split(separator)
    if " " in block or (separator != "\t" and "\t" in block):
        cells = list(map(str.strip, cells))
    cut = [cells[place::width] for place in range(width)]
    return None if "" in cut[0] or (header and header[0] in cut[0]) else cut


def _rows(text: str, separator: str, name: str | None = None, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not empty. Without `name`, this is a trial, and bad quoting only ends it."""
    lines = text.split("\n")
    if separator == _SPACES:
        numbered = enumerate(lines, first_line)
        yield from (Row(line, cells) for line, row in numbered if (cells := row.removeprefix("# ").split()))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            # A quote that is never closed would swallow the rows below it.
            if name and reader.line_num > done + 1 and "".join(lines[done : reader.line_num]).count('"') % 2:
                raise csv.Error
            cells = [cell.strip().strip("\u200b") for cell in cells]
            if any(cells):
                yield Row(first_line + done, cells)
            done = reader.line_num
    except csv.Error:
        if name:
            raise DatasetError(
                f'{name}, line {first_line + done}: a cell does not end. Close or remove its quote (").'
            ) from None


def _separator(text: str) -> str:
    heads = {
        mark: list(islice(_rows(text, mark), _HEAD_ROWS)) for mark in (*_SEPARATORS, _SPACES, NO_SEPARATOR)
    }
    used = [mark for mark in _SEPARATORS if any(len(row.cells) > 1 for row in heads[mark][1:])]
    for mark in used or _SEPARATORS:
        if any(_filled(cells) > 1 and _names_columns(cells) for _, cells in heads[mark]):
            return mark
    if _is_one_column([row.cells[0] for row in heads[NO_SEPARATOR]]):
        return NO_SEPARATOR
    for mark in ("\t", ";", _SPACES, ",", "|"):
        rows = heads[mark]
        numeric = sum(len(cells) > 1 and _is_data(cells, 2) and cells[0][-1:] != "," for _, cells in rows)
        if 2 * numeric >= len(rows) > 0:
            return mark
    even = {
        mark: sum(len(row.cells) == _width(heads[mark]) > 1 for row in heads[mark]) for mark in _SEPARATORS
    }
    return max(even, key=even.__getitem__) if any(even.values()) else NO_SEPARATOR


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
    below = [*(row.cells for row in rows[1:]), []]
    # A date above the header is a title.
    is_data = (
        _is_data(row.cells, width) and not (_DATE.match(row.cells[0]) and _names_columns(cells))
        for row, cells in zip(rows, below, strict=True)
    )
    data = next((index for index, found in enumerate(is_data) if found), None)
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
    return numerals.is_number(cell) or bool(
        _CLOCK.fullmatch(cell) or _DATE.fullmatch(cell) or moments.split(cell)
    )


def _is_data(cells: list[str], width: int) -> bool:
    values = [cell for cell in cells if cell.lower() not in numerals.MISSING]
    return len(cells) >= min(2, width) and bool(values) and all(map(_is_value, values))


def _is_units(cells: list[str]) -> bool:
    keys = [key for key in map(columns.key, cells) if key]
    return len(cells) > 1 and bool(keys) and all(key in columns.UNITS for key in keys)


def _is_comment(cells: list[str], width: int) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1 < width)
