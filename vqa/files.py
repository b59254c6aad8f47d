"""Writing results without losing anything: atomically, and over nothing unasked."""

import csv
import json
import math
import os
import reprlib
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from vqa.errors import OutputError, ParameterError

AnyPath: TypeAlias = str | os.PathLike[str]


def as_path(value: object, what: str) -> Path:
    """Absolute, because a worker on a cluster has a working folder of its own. Links are not followed."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise ParameterError(f"The {what} must be a path, not {reprlib.repr(value)}.")
    return Path(os.path.abspath(os.path.expanduser(value)))  # noqa: PTH100, PTH111


def optional_path(value: object, what: str) -> Path | None:
    return None if value is None else as_path(value, what)


def check_free(path: Path, *, overwrite: bool) -> None:
    """Refuse an output that exists. Call it before long work, so that the refusal comes at once."""
    if path.is_dir() and not any(path.iterdir()):
        return
    if path.exists() and not overwrite:
        raise OutputError(f"{str(path)!r} already exists. Choose another name, or pass --overwrite.")


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch name beside `path`; the file or folder made there takes its place on success."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 - resolve() would follow a link to its target
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        check_free(path, overwrite=overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if scratch.is_dir() and path.is_dir():
            old = path.rename(scratch.with_name(f"{scratch.name}.old"))
            scratch.rename(path)
            shutil.rmtree(old)
        else:
            scratch.replace(path)
    except OSError as error:
        raise OutputError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Choose another place."
        ) from error
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        elif scratch.exists():
            scratch.unlink()


def plain(value: Any) -> Any:
    """`value` in JSON's own types: NumPy becomes Python, and NaN and infinity become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):  # first, since a waveform holds thousands
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def write_text(path: Path, text: str, *, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_json(path: Path, value: Any, *, overwrite: bool = False) -> None:
    write_text(path, json.dumps(plain(value), indent=1) + "\n", overwrite=overwrite)


def write_csv(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], *, overwrite: bool = False
) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.writer(file)
        writer.writerow([_cell(column) for column in columns])
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
