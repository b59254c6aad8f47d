"""What every command shows in the same way: JSON, tables and progress."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from service.cli.progress import progress_bar as progress_bar
from vqa.files import plain

_MOST_LINES = 50


def printable(text: str) -> str:
    """Keep a file's name from steering the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def print_json(value: Any, *, indent: int | None = 2) -> None:
    print(json.dumps(plain(value), indent=indent), flush=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        table.add_column(Text(printable(column)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)


def print_skipped(reasons: Sequence[str]) -> None:
    _print_some("skipped", reasons)


def print_data_notes(summary: dict[str, Any]) -> None:
    """How the references were aligned, what was skipped, and what else a job says of its data."""
    usual = [each for each in summary["alignments"] if each["by"] == "first_sample"]
    told = [f"{each['id']}: {each['note']}" for each in summary["alignments"] if each["by"] != "first_sample"]
    # Where a clock was set aside, the note says why.
    for note, count in Counter(each["note"] for each in usual).items():
        first = next(each["id"] for each in usual if each["note"] == note)
        told.append(f"{first}{f' and {count - 1} more' * (count > 1)}: {note}")
    _print_some("aligned", told)
    _print_some("skipped", summary["skipped"])
    _print_some("note", summary["notes"])


def _print_some(label: str, lines: Sequence[str]) -> None:
    for line in lines[:_MOST_LINES]:
        print(f"{label}: {printable(line)}", file=sys.stderr)
    if len(lines) > _MOST_LINES:
        print(f"{label}: {len(lines) - _MOST_LINES} more", file=sys.stderr)
