"""What every format is read into: columns of cells, and what the file says about them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, islice

import numpy as np

from vqa.arrays import Array
from vqa.tables.moments import Moment

_JOINT = "\x00"


class Cells:
    """A column of text. It is kept in joined blocks, since a string per cell takes six times the memory."""

    def __init__(self, cells: Sequence[str] = ()) -> None:
        self._blocks: list[str] = []
        self.is_empty = True
        self.extend(cells)

    def extend(self, cells: Sequence[str]) -> None:
        if cells:
            block = _JOINT.join(cells)
            if block.count(_JOINT) >= len(cells):
                block = _JOINT.join(cell.replace(_JOINT, "") for cell in cells)
            self._blocks.append(block)
            self.is_empty &= len(block) < len(cells)

    def blocks(self) -> Iterator[list[str]]:
        return (block.split(_JOINT) for block in self._blocks)

    def __getitem__(self, kept: Array) -> "Cells":
        """The cells where `kept` is true."""
        rest, done = Cells(), 0
        for block in self.blocks():
            rest.extend(list(compress(block, kept[done : done + len(block)].tolist())))
            done += len(block)
        return rest

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.blocks())


def texts(column: Cells | Array) -> Iterable[str]:
    if isinstance(column, Cells):
        return column
    return ("" if np.isnan(value) else f"{value:.17g}" if value % 1 == 0 else str(value) for value in column)


def first_texts(column: Cells | Array, count: int) -> list[str]:
    return list(islice(texts(column), count))


@dataclass(frozen=True)
class Sheet:
    names: list[str] | None  # None without a header
    columns: list[Cells | Array]
    lines: Array  # of each row in the file, from 1
    header_line: int = 0
    separator: str = ","
    decimal_mark: str | None = None  # where the format settles it
    sample_rate_hz: float | None = None
    start: Moment | None = None  # when the first row was recorded, if that is stated apart from the rows
    notes: list[list[str]] = field(default_factory=list)  # the rows above the table
    doubtful: frozenset[str] = frozenset()  # characters that another likely code page reads differently

    @classmethod
    def of(
        cls,
        content: Mapping[str, Cells | Array],
        length: int,
        sample_rate_hz: float | None = None,
        start: Moment | None = None,
    ) -> "Sheet":
        """For a format that has no lines, and whose numbers are numbers already."""
        lines = np.arange(1, length + 1, dtype=np.int32)
        return cls(list(content), list(content.values()), lines, 0, ",", ".", sample_rate_hz, start)

    def only(self, kept: Array) -> "Sheet":
        """The rows where `kept` is true."""
        return replace(
            self, columns=[cells[kept] for cells in self.columns], lines=self.lines[kept], header_line=0
        )

    def after(self, count: int) -> "Sheet":
        """Without its first rows."""
        return self.only(np.arange(len(self.lines)) >= count)
