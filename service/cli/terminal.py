"""What every command shows in the same way: JSON, tables and progress."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from service.cli.progress import progress_bar as progress_bar
from vqa.files import plain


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
    for reason in reasons[:10]:
        print(f"skipped: {printable(reason)}", file=sys.stderr)
    if len(reasons) > 10:
        print(f"skipped: {len(reasons) - 10} more", file=sys.stderr)
