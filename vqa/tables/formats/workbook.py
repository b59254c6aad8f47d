"""Excel workbooks. Each sheet is read as if it had been saved as text, so the same rules find its table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path

from vqa.errors import DatasetError
from vqa.tables import limits
from vqa.tables.formats import text
from vqa.tables.sheet import Sheet

_EXCEL_ROWS = 1_048_576


def read(path: Path) -> list[Sheet]:
    import openpyxl

    name = repr(str(path))
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DatasetError(
                f"{name} is an archive, or no Excel workbook. Unpack it, or save it as .xlsx or CSV."
            )
        limits.check_bytes(f"{name}, unpacked,", sum(member.file_size for member in archive.infolist()))
    sheets, errors = [], []
    # It warns of styles and extensions, which hold no data.
    with (
        path.open("rb") as file,
        warnings.catch_warnings(action="ignore"),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state them wrongly
            if page.sheet_state != "visible" or not (saved := _as_text(page.values, name)).strip():
                continue
            try:
                sheets.append(_parsed(saved, name))
            except DatasetError as error:  # it may be a page of notes
                errors.append(error)
    if errors and not any(sheet.names or len(sheet.lines) > 50 for sheet in sheets):
        raise errors[0]
    return sheets


def _parsed(saved: str, name: str) -> Sheet:
    # A CSV that was opened with the wrong separator has whole rows in its first column.
    if "\t" not in saved:
        return text.parse(
            "\n".join("".join(row) for row in csv.reader(io.StringIO(saved), delimiter="\t")), name
        )
    return replace(text.parse(saved, name, "\t"), separator=",")


def _as_text(rows: Iterable[tuple[object, ...]], name: str) -> str:
    saved = io.StringIO()
    writer = csv.writer(saved, delimiter="\t", lineterminator="\n")
    for count, row in enumerate(rows, 1):
        if count > _EXCEL_ROWS:
            raise DatasetError(f"{name} has more rows than Excel allows. Save it as CSV.")
        cells = [_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        limits.check_shape(name, count, len(cells))
        limits.check_bytes(f"{name}, as text,", saved.tell())
        writer.writerow(cells)
    return saved.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime):
        return str(value if value.time() != time() else value.date())
    return "" if value is None else str(value)
