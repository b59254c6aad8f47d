"""CSV and its relatives."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from vqa.errors import DatasetError
from vqa.tables import grid
from vqa.tables.encoding import read_text
from vqa.tables.formats import devices
from vqa.tables.sheet import Sheet


def read(path: Path, evidence: Callable[[Sheet], int] | None) -> Sheet:
    name = repr(str(path))

    def score(text: str) -> int:
        try:
            return evidence(parse(text, name)) if evidence else 0
        except DatasetError:
            return -1

    text, doubtful = read_text(path, score if evidence else None)
    return replace(parse(text, name), doubtful=doubtful)


def parse(text: str, name: str, separator: str | None = None) -> Sheet:
    """`name` is the file's name, quoted, for messages."""
    text = grid.unified(text)
    sheet = devices.opensignals(text, name) or devices.signal_under_notes(text, name)
    return sheet or devices.recognised(grid.split(text, name, separator), name)
