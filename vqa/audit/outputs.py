"""The four files that an audit leaves for people and programs."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vqa.audit.report import render_report
from vqa.audit.rows import COLUMNS, Row, label_column, label_names
from vqa.audit.store import KEEP, RECORDINGS, REPORT, SUMMARY
from vqa.datasets import Recording, write_manifest
from vqa.files import write_csv, write_json, write_text


def write_outputs(
    folder: Path, rows: Sequence[Row], summary: dict[str, Any], faces: Mapping[str, str]
) -> None:
    columns = [*COLUMNS, *map(label_column, label_names(rows))]
    write_csv(folder / RECORDINGS, columns, (row.cells() for row in rows), overwrite=True)
    kept = (_manifest_row(row.recording, folder) for row in rows if row.is_kept)
    write_manifest(folder, kept, overwrite=True, file_name=KEEP)
    write_text(folder / REPORT, render_report(rows, summary, faces), overwrite=True)
    write_json(folder / SUMMARY, summary, overwrite=True)


def _manifest_row(recording: Recording, folder: Path) -> dict[str, Any]:
    listing = recording.listing
    own = {
        "path": _from(folder, listing.path),
        "subject": recording.subject,
        "reference": listing.reference and _from(folder, listing.reference),
        **listing.numbers,
        **{f"{name}_path": _from(folder, stream.path) for name, stream in listing.streams.items()},
    }
    if listing.breathing_reference:
        own["breathing_reference"] = _from(folder, listing.breathing_reference)
    return own | {name: text for name, text in recording.metadata.items() if name not in own}


def _from(folder: Path, path: Path) -> str:
    """Relative where the two share a folder and so may move together."""
    try:
        shared = Path(os.path.commonpath([folder, path]))
    except ValueError:  # on another drive
        return str(path)
    return os.path.relpath(path, folder) if shared.name else str(path)
