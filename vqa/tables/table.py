"""The one place that reads users' tables."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.tables import columns as names
from vqa.tables import moments, numerals, times
from vqa.tables.formats import read_sheets
from vqa.tables.formats.text import parse
from vqa.tables.sheet import Cells, Sheet, first_texts, texts

FORMAT_VERSION = 1
_PLAIN_NUMBERS = re.compile(r"[-+.\deE]*", re.ASCII)
# The apostrophe that keeps a spreadsheet from running text as a formula.
_GUARD = re.compile(r"^'(?= *[-=+@\t\r])")


class Table:
    """Named columns of cells. Without a header, the names are `column 1`, `column 2` and so on."""

    def __init__(self, path: Path, text: str | Sheet, doubtful: frozenset[str] = frozenset()) -> None:
        sheet = replace(parse(text, repr(str(path))), doubtful=doubtful) if isinstance(text, str) else text
        self.path = path
        self.has_header = sheet.names is not None
        self.sample_rate_hz = sheet.sample_rate_hz  # where the file states it
        self._sheet = sheet
        self.columns: list[str] = []
        self._cells: list[Cells | Array] = []
        for place, cells in enumerate(sheet.columns):
            name = sheet.names[place] if sheet.names else ""
            if name or not (isinstance(cells, Cells) and cells.is_empty):
                self.columns.append(_GUARD.sub("", name) or f"column {place + 1}")
                self._cells.append(cells)

    @cached_property
    def lines(self) -> list[int]:
        """Each row's line in the file."""
        return self._sheet.lines.tolist()

    def __len__(self) -> int:
        return len(self._sheet.lines)

    def find(self, *aliases: str) -> str | None:
        """The column named by the earliest alias that fits, whatever its case, punctuation and unit."""
        for alias in aliases:
            for key in (str, names.key, names.bare_key):
                wanted = alias if key is str else names.key(alias)
                found = [column for column in self.columns if wanted and key(column) == wanted]
                if len(found) > 1:
                    raise self._twice(found)
                if found:
                    return found[0]
        return None

    def texts(self, column: str) -> list[str]:
        cells = list(texts(self._column(column)))
        for index, cell in enumerate(cells):
            if not self._sheet.doubtful.isdisjoint(cell):
                raise self.error(
                    index, f"{cell!r} is in a code page that the file does not name. Save it as CSV in UTF-8."
                )
        return [_GUARD.sub("", cell) for cell in cells]

    def where(self, column: str, is_wanted: Callable[[str], object]) -> "Table":
        """The rows whose cell in this column is wanted."""
        kept = np.fromiter(map(bool, map(is_wanted, texts(self._column(column)))), bool)
        return Table(self.path, self._sheet.only(kept))

    def first_texts(self, column: str) -> list[str]:
        """The first few cells that are not empty, to tell what a column holds."""
        return [cell for cell in first_texts(self._column(column), 50) if cell]

    def numbers(self, column: str) -> Array:
        """The column as floats; empty cells are NaN."""
        cells = self._column(column)
        if not isinstance(cells, Cells):
            return np.where(np.isfinite(cells), cells, np.nan).astype(float, copy=False)
        mark = self._sheet.decimal_mark or self._decimal_mark(column, cells)
        values, done = np.empty(len(self)), 0
        for block in cells.blocks():
            plain = _plain_numbers(block) if mark == "." else None
            values[done : done + len(block)] = (
                self._parsed(column, block, mark, done) if plain is None else plain
            )
            done += len(block)
        return values

    def times_s(
        self, column: str | None = None, *, steps_s: tuple[float, float] = times.ANY_STEPS_S
    ) -> Array:
        """The time column in seconds; empty cells are NaN. Dates and times of day count from the first row.

        Where the name states no unit, the unit is the one that puts the usual step within `steps_s`.
        """
        column = column or self.time_column()
        if column is None:
            raise DatasetError(
                f"{str(self.path)!r} has no time column among {self.listing()}."
                " Add one named time_s or time_ms."
            )
        times_s = self.timeline(column, steps_s).times_s
        self.check_rising(column, times_s)
        return times_s

    def time_column(self) -> str | None:
        """By its name, or else the first that holds times of day."""
        return self.find(*names.TIME) or next(filter(self._holds_clock, self.columns), None)

    def timeline(self, column: str, steps_s: tuple[float, float] = times.ANY_STEPS_S) -> times.Timeline:
        """As `times_s`, in any order, with the wall clock's time at 0 s if the file gives it anywhere."""
        if self._holds_clock(column) or any(":" in cell for cell in self.first_texts(column)):
            times_s, start = times.from_clock(self._dated(column), self.error)
        else:
            times_s, start = times.from_numbers(self.numbers(column), column, steps_s, self.error)
            # A sensor's own counter may stand beside the phone's clock.
            clocks = (self._first_moment(other) for other in self.columns if self._holds_clock(other))
            if np.isfinite(times_s[:1]).any() and (stated := next(filter(None, clocks), None)):
                is_as_good = start and stated.utc_offset_s is None and "sensor" not in column.lower()
                start = start if is_as_good else stated.later(-times_s[0])
        return times.Timeline(times_s, start or self._sheet.start)

    @property
    def start(self) -> moments.Moment | None:
        """When the first sample was taken, for a table that has no times."""
        return self._sheet.start

    def check_rising(self, column: str, times_s: Array) -> None:
        filled = np.flatnonzero(np.isfinite(times_s))
        if (back := np.flatnonzero(np.diff(times_s[filled]) < 0)).size:
            before, index = filled[back[0] : back[0] + 2]
            earlier, later = (next(islice(texts(self._column(column)), at, None)) for at in (before, index))
            raise self.error(
                index, f"time {later!r} follows {earlier!r}. Sort the rows by time, or correct it."
            )

    def sample_numbers(self) -> Array:
        """Each row's place in time. In a lone column an empty line is an empty cell, and keeps its place."""
        if len(self.columns) > 1 or len(self) < 2:
            return np.arange(len(self))
        lines = self._sheet.lines
        steps = np.diff(lines, prepend=self._sheet.header_line or lines[0])
        # Some programs put an empty line after every row.
        places = np.cumsum(steps // steps[1:].min())
        return places - min(places[0], 1)

    def check_version(self) -> None:
        """Manifests and references without a `format_version` column are version 1."""
        if (column := self.find("format_version")) and (self.numbers(column) > FORMAT_VERSION).any():
            raise DatasetError(
                f"{str(self.path)!r} is in a format newer than {FORMAT_VERSION}. Upgrade rppg-vqa."
            )

    def listing(self) -> str:
        shown = ", ".join(repr(column[:40]) for column in self.columns[:12])
        return shown + (" and more" if len(self.columns) > 12 else "")

    def error(self, index: int, message: str) -> DatasetError:
        """An error about the row at `index`."""
        return DatasetError(f"{str(self.path)!r}, line {self._sheet.lines[index]}: {message}")

    def _column(self, name: str) -> Cells | Array:
        column = self.find(name)
        if column is None:
            raise DatasetError(f"{str(self.path)!r} has no column {name!r}. Choose one of: {self.listing()}.")
        return self._cells[self.columns.index(column)]

    def _twice(self, found: list[str]) -> DatasetError:
        return DatasetError(
            f"{str(self.path)!r} has both {found[0]!r} and {found[1]!r} as columns. Rename or remove one."
        )

    def _holds_clock(self, column: str) -> bool:
        cells = self._cells[self.columns.index(column)]
        filled = [cell for cell in first_texts(cells, 5) if cell] if isinstance(cells, Cells) else []
        return bool(filled) and all(map(moments.split, filled))

    def _dated(self, column: str) -> Iterable[str]:
        """Times of day, each with the date that another column gives it."""
        cells = texts(self._column(column))
        first = moments.parse(next(iter(self.first_texts(column)), ""))
        for other in self._cells if first and not first.has_date else ():
            if isinstance(other, Cells) and all(map(moments.is_date, first_texts(other, 5))):
                return (cell and f"{day} {cell}" for day, cell in zip(other, cells, strict=True))
        return cells

    def _first_moment(self, column: str) -> moments.Moment | None:
        moment = moments.parse(next(iter(self._dated(column))))
        return moment if moment and moment.has_date else None

    def _parsed(self, column: str, cells: list[str], mark: str, first: int) -> list[float | None]:
        cells = [numerals.tidy(cell) for cell in cells]
        parsed = [numerals.parse(cell, mark) for cell in cells]
        for index, value in enumerate(parsed):
            if value is None or abs(value) == np.inf:
                raise self.error(
                    first + index,
                    f"{cells[index][:40]!r} in column {column!r} is not a number such as 1{mark}5."
                    " Correct it, or leave the cell empty.",
                )
        return parsed

    def _decimal_mark(self, column: str, cells: Cells) -> str:
        if mark := numerals.proven_mark(cells):
            return mark
        marked = (
            (index, numerals.tidy(cell))
            for index, cell in enumerate(cells)
            if ("." in cell or "," in cell) and numerals.is_number(cell)
        )
        index, cell = next(marked, (0, ""))
        if not cell:
            return "."
        # 998 next to 1.002 looks like a count that passes a thousand, whatever other columns do.
        if any(
            len(other) < 9 and re.fullmatch(r"-?[1-9]\d\d", numerals.tidy(other))
            for other in cells
            if "." not in other
        ):
            mark = "," if "." in cell else "."
            if mark == self._other_marks():
                return mark
        elif "." in cell and self._sheet.separator == ",":
            return self._other_marks() or "."
        elif mark := self._other_marks() or ("." if "." in cell and self._sheet.separator != ";" else None):
            return mark
        raise self.error(
            index,
            f"{cell!r} in column {column!r} may have a decimal mark or a thousands separator."
            " Save the numbers without thousands separators, with one more decimal.",
        )

    def _other_marks(self) -> str | None:
        marks = {numerals.proven_mark(first_texts(cells, 1000)) for cells in self._cells} - {None}
        return marks.pop() if len(marks) == 1 else None


def _plain_numbers(cells: list[str]) -> Array | None:
    """The quick way, for cells that hold nothing unusual."""
    if not _PLAIN_NUMBERS.fullmatch("".join(cells).replace("nan", "")):
        return None
    try:
        values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def read_table(path: str | os.PathLike[str], *, evidence: Callable[[Table], int] | None = None) -> Table:
    """Read a CSV or similar text table, however it was saved; or a workbook, an array or a recorder's file.

    Of several sheets, the one with the most known columns is read. For a file in a code page, `evidence` scores the
    table as each code page reads it; the highest wins.
    """
    tables = read_tables(path, evidence=evidence)
    return max(tables, key=lambda table: sum(map(names.is_known, table.columns)))


def read_tables(
    path: str | os.PathLike[str], *, evidence: Callable[[Table], int] | None = None
) -> list[Table]:
    """Every table of a file, and at least one: a workbook's sheets, or a recorder's signals of each rate."""
    file = Path(path)
    score = (lambda sheet: evidence(Table(file, sheet))) if evidence else None
    return [Table(file, sheet) for sheet in read_sheets(file, score)]
