"""The one place that reads users' tables."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from vqa.arrays import Array
from vqa.errors import DatasetError
from vqa.tables import columns as names
from vqa.tables import grid, numerals, times
from vqa.tables.encoding import read_text

FORMAT_VERSION = 1
_PLAIN_NUMBERS = re.compile(r"[-+.\deE\n]*", re.ASCII)
# The apostrophe that keeps a spreadsheet from running text as a formula.
_GUARD = re.compile(r"^'(?= *[-=+@\t\r])")


class Table:
    """Named columns of cells. Without a header, the names are `column 1`, `column 2` and so on."""

    def __init__(self, path: Path, text: str, doubtful: frozenset[str] = frozenset()) -> None:
        self.path = path
        self._doubtful = doubtful
        header, rows, self._separator, self._header_line = grid.split(text, repr(str(path)))
        self.has_header = header is not None
        self.lines = [row.line for row in rows]
        header = header or [""] * max((len(row.cells) for row in rows), default=0)
        for index, (_, cells) in enumerate(rows):
            if any(cells[len(header) :]):
                raise self.error(
                    index,
                    f"{len(cells)} cells stand under {len(header)} column names. Put quotes around cells that"
                    f" hold {self._separator!r}, or name every column.",
                )
        self.columns: list[str] = []
        self._cells: list[list[str]] = []
        for place, name in enumerate(header):
            cells = [row.cells[place] if place < len(row.cells) else "" for row in rows]
            if name or any(cells):
                self.columns.append(_GUARD.sub("", name) or f"column {place + 1}")
                self._cells.append(cells)

    def __len__(self) -> int:
        return len(self.lines)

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
        cells = self._column(column)
        for index, cell in enumerate(cells):
            if not self._doubtful.isdisjoint(cell):
                raise self.error(
                    index, f"{cell!r} is in a code page that the file does not name. Save it as CSV in UTF-8."
                )
        return [_GUARD.sub("", cell) for cell in cells]

    def numbers(self, column: str) -> Array:
        """The column as floats; empty cells are NaN."""
        cells = self._column(column)
        plain = _PLAIN_NUMBERS.fullmatch("\n".join(cells))
        cells = cells if plain else [numerals.tidy(cell) for cell in cells]
        mark = self._decimal_mark(column, cells)
        if plain and mark == ".":
            try:
                values = np.array([cell or "nan" for cell in cells], float)
            except ValueError:
                pass  # the slow way finds the cell
            else:
                if not np.isinf(values).any():
                    return values
        parsed = [numerals.parse(cell, mark) for cell in cells]
        for index, value in enumerate(parsed):
            if value is None or abs(value) == np.inf:
                raise self.error(
                    index,
                    f"{cells[index][:40]!r} in column {column!r} is not a number such as 1{mark}5."
                    " Correct it, or leave the cell empty.",
                )
        return np.array(parsed, float)

    def times_s(
        self, column: str | None = None, *, steps_s: tuple[float, float] = times.ANY_STEPS_S
    ) -> Array:
        """The time column in seconds; empty cells are NaN. Dates and times of day count from the first row.

        Where the name states no unit, the unit is the one that puts the usual step within `steps_s`.
        """
        column = column or self.find(*names.TIME)
        if column is None:
            raise DatasetError(
                f"{str(self.path)!r} has no time column among {self.listing()}."
                " Add one named time_s or time_ms."
            )
        cells = self._column(column)
        if any(":" in cell for cell in cells[:20]):
            values = times.from_clock(cells, self.error)
        else:
            values = times.from_numbers(self.numbers(column), column, steps_s, self.error)
        filled = np.flatnonzero(np.isfinite(values))
        if (back := np.flatnonzero(np.diff(values[filled]) < 0)).size:
            before, index = filled[back[0] : back[0] + 2]
            raise self.error(
                index,
                f"time {cells[index]!r} follows {cells[before]!r}. Sort the rows by time, or correct it.",
            )
        return values

    def sample_numbers(self) -> Array:
        """Each row's place in time. In a lone column an empty line is an empty cell, and keeps its place."""
        if len(self.columns) > 1 or len(self) < 2:
            return np.arange(len(self))
        steps = np.diff([self._header_line or self.lines[0], *self.lines])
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
        return DatasetError(f"{str(self.path)!r}, line {self.lines[index]}: {message}")

    def _column(self, name: str) -> list[str]:
        column = self.find(name)
        if column is None:
            raise DatasetError(f"{str(self.path)!r} has no column {name!r}. Choose one of: {self.listing()}.")
        return self._cells[self.columns.index(column)]

    def _twice(self, found: list[str]) -> DatasetError:
        return DatasetError(
            f"{str(self.path)!r} has both {found[0]!r} and {found[1]!r} as columns. Rename or remove one."
        )

    def _decimal_mark(self, column: str, cells: list[str]) -> str:
        if mark := numerals.proven_mark(cells):
            return mark
        marked = (
            index for index, cell in enumerate(cells) if re.search("[.,]", cell) and numerals.is_number(cell)
        )
        index = next(marked, None)
        if index is None:
            return "."
        cell = cells[index]
        # 998 next to 1.002 looks like a count that passes a thousand, whatever other columns do.
        if any(re.fullmatch(r"-?[1-9]\d\d", other) for other in cells):
            mark = "," if "." in cell else "."
            if mark == self._other_marks():
                return mark
        elif "." in cell and self._separator == ",":
            return self._other_marks() or "."
        elif mark := self._other_marks() or ("." if "." in cell and self._separator != ";" else None):
            return mark
        raise self.error(
            index,
            f"{cell!r} in column {column!r} may have a decimal mark or a thousands separator."
            " Save the numbers without thousands separators, with one more decimal.",
        )

    def _other_marks(self) -> str | None:
        marks = {numerals.proven_mark(map(numerals.tidy, cells[:1000])) for cells in self._cells} - {None}
        return marks.pop() if len(marks) == 1 else None


def read_table(path: str | os.PathLike[str], *, evidence: Callable[[Table], int] | None = None) -> Table:
    """Read a CSV or similar text table, however it was saved.

    For a file in a code page, `evidence` scores the table as each code page reads it; the highest wins.
    """
    file = Path(path)

    def score(text: str) -> int:
        try:
            return evidence(Table(file, text)) if evidence else 0
        except DatasetError:
            return -1

    return Table(file, *read_text(file, score if evidence else None))
