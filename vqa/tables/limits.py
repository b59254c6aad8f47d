"""How large a table or a signal may be. A day of PPG at 256 Hz has 22 million rows."""

from vqa.errors import DatasetError

MOST_BYTES = 512_000_000
MOST_ROWS = 25_000_000
MOST_CELLS = 150_000_000
MOST_COLUMNS = 2_000
# These formats take many times their size to open.
MOST_JSON_BYTES = MOST_FIT_BYTES = 100_000_000
# XML is read as a stream, and an Apple Health export holds years.
MOST_XML_BYTES = 4_000_000_000
_FIX = "Keep only the part that you need."


def check_bytes(name: str, count: int, most: int | None = None) -> None:
    """`name` is the file's name, quoted."""
    most = MOST_BYTES if most is None else most
    if count > most:
        raise DatasetError(
            f"{name} holds {count / 1e6:,.0f} MB, over the limit of {most / 1e6:,.0f} MB. {_FIX}"
        )


def check_shape(name: str, rows: int, columns: int = 1) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise DatasetError(f"{name} has {count:,} {what}, over the limit of {most:,}. {_FIX}")
