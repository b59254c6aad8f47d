"""A table that lists a dataset's videos, with their people, references and labels."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from pathlib import Path, PurePath
from typing import Any, NoReturn

import numpy as np

from vqa.arrays import Array
from vqa.datasets.folder import Folder
from vqa.datasets.layouts import recognise
from vqa.datasets.recording import Listing, Recording, Stream
from vqa.datasets.timing import Timing, placed_reference
from vqa.errors import DatasetError, ParameterError
from vqa.files import write_csv
from vqa.references.reference import Reference
from vqa.references.reference_file import read_log, read_with_breathing
from vqa.tables import columns
from vqa.tables.table import Table, read_table
from vqa.video import Video, open_video
from vqa.video.streams import STREAMS

MANIFEST_NAME = "manifest.csv"
SUBJECT = ("subject", "subject_id", "participant", "participant_id", "person", "person_id")
_BARE_STREAMS = (".h264", ".264", ".h265", ".265", ".hevc", ".mjpeg", ".mjpg", ".m2v", ".obu")
_TEXTS = {
    "path": columns.PATH,
    "subject": SUBJECT,
    "reference": ("reference", "reference_path", "reference_file", "ground_truth", "ppg_file", "ppg_path"),
    "breathing_reference": ("breathing_reference",),
}
STREAM_COLUMNS = {name: f"{name}_path" for name in STREAMS}
_NUMBERS = {
    "heart_rate_bpm": columns.RATE,
    "frame_rate_hz": ("frame_rate_hz", "frame_rate", "fps"),
    "reference_rate_hz": ("reference_rate_hz", "sample_rate_hz"),
    "reference_offset_s": ("reference_offset_s", "reference_offset_ms"),
    "breathing_rate_per_min": ("breathing_rate_per_min",),
}


def write_manifest(
    folder: str | os.PathLike[str],
    rows: Iterable[Mapping[str, Any]],
    overwrite: bool = False,
    *,
    file_name: str = MANIFEST_NAME,
) -> None:
    """Write `folder/manifest.csv`. Each row has a `path`; paths are relative to the folder."""
    written = [dict(row) for row in rows]
    for row in written:
        if not row.get("path"):
            raise ParameterError(f"Every row of a manifest needs a path, but one has only {list(row)}.")
        for name in ("path", "reference", "breathing_reference", *STREAM_COLUMNS.values()):
            if row.get(name):
                text = PurePath(row[name]).as_posix()
                # Reading takes these for padding, a spreadsheet's guard or a comment.
                row[name] = f"./{text}" if text[0] in " '#" else text
    names = dict.fromkeys(["path", *(name for row in written for name in row)])
    write_csv(Path(folder) / file_name, list(names), written, overwrite=overwrite)


def find_manifest(folder: Folder) -> Path | None:
    return folder.find(MANIFEST_NAME) or folder.find("manifest.xlsx")


def read_manifest(path: Path) -> list[Recording]:
    """The recordings, without ids. A person is left empty where unknown."""
    places = _Places(path.parent)
    table = read_table(path, evidence=places.count_existing)
    table.check_version()
    found = {
        name: column for name, aliases in (_TEXTS | _NUMBERS).items() if (column := table.find(*aliases))
    }
    if stated := table.find("reference_bpm"):
        # It holds rates, not files; and beside it, a column called "heart rate" is some tool's estimate.
        found = {name: column for name, column in found.items() if column != stated}
        found["heart_rate_bpm"] = stated
    if "path" not in found:
        raise DatasetError(
            f"{str(path)!r} has no column that names the videos among {table.listing()}. Name one 'path'."
        )
    if not len(table):
        raise DatasetError(f"{str(path)!r} lists no video. Add a row for each.")
    texts = {name: table.texts(found[name]) for name in _TEXTS if name in found}
    numbers = {name: table.numbers(found[name]) for name in _NUMBERS if name in found}
    if "reference_offset_s" in found:
        numbers["reference_offset_s"] *= columns.seconds_per_unit(found["reference_offset_s"]) or 1
    taken = {*found.values(), table.find("format_version")}
    labels = {column: table.texts(column) for column in table.columns if column not in taken}
    streams = _read_streams(table, places, numbers.get("frame_rate_hz"))
    recordings, lines = [], dict[Path, int]()
    for index, line in enumerate(table.lines):
        row = {name: cells[index] for name, cells in texts.items()}
        if not row["path"]:
            raise table.error(index, f"{found['path']!r} is empty. Name the video, or remove the row.")
        given = {name: float(cells[index]) for name, cells in numbers.items() if not math.isnan(cells[index])}
        metadata = {name: cells[index] for name, cells in labels.items()}
        video = places.locate(row["path"])
        # A file is timed by its own timestamps, and a reference outranks a stated rate: both become labels.
        unused = {"frame_rate_hz": _is_timed(video), "heart_rate_bpm": row.get("reference")}
        for name in [name for name in given if unused.get(name)]:
            metadata[found[name]] = f"{given.pop(name):g}"
        recording = _recording(path, video, places, row, given, metadata, streams[index])
        if (first := lines.setdefault(recording._place, line)) != line:
            raise table.error(index, f"{row['path']!r} is also on line {first}. Remove one of the rows.")
        recordings.append(recording)
    return recordings


def refuse(message: str) -> NoReturn:
    """Stands in for the reader of a recording that is known to be unreadable."""
    raise DatasetError(message)


class _Places:
    """Finds files as Windows would: either slash, any letter case."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._folder = cache(Folder)
        self._recordings = cache(lambda folder: recognise(self._folder(folder)))

    def locate(self, text: str) -> Path:
        # Explorer's "Copy as path" adds the quotes.
        for spelling in (text, text.strip('"').replace("\\", "/")):
            path = Path(os.path.normpath(self._root / spelling))
            if os.path.lexists(path):
                return path
        found = Path(path.anchor)
        for part in path.parts[1:]:
            found = found / part if os.path.lexists(found / part) else self._folder(found).expect(part)
        return found

    def recognised(self, path: Path) -> Recording | None:
        """The recording that a reader of layouts sees at this path."""
        # It is recognised from its folder, from itself if it is one, or from its archive's folder.
        homes = (path.parent, path, path.parent.parent if path.parent.suffix.lower() == ".zip" else path)
        return next(filter(None, (self._recordings(home).get(path) for home in homes)), None)

    def count_existing(self, table: Table) -> int:
        found = filter(None, (table.find(*_TEXTS[name]) for name in ("path", "reference")))
        cells = [cell for column in found for cell in table.texts(column) if not cell.isascii()]
        return sum(os.path.lexists(self.locate(cell)) for cell in cells)


def _is_timed(video: Path) -> bool:
    return os.path.isfile(video) and video.suffix.lower() not in _BARE_STREAMS  # noqa: PTH113


def _read_streams(table: Table, places: _Places, frame_rates_hz: Array | None) -> list[dict[str, Stream]]:
    """Each row's further streams. Their columns stay labels too."""
    rows: list[dict[str, Stream]] = [{} for _ in table.lines]
    for name, title in STREAM_COLUMNS.items():
        if not (column := table.find(title)):
            continue
        offset = table.find(f"{name}_offset_s", f"{name}_offset_ms")
        offsets_s = (
            table.numbers(offset) * (columns.seconds_per_unit(offset) or 1)
            if offset
            else np.zeros(len(table))
        )
        for index, text in enumerate(table.texts(column)):
            if text:
                path = places.locate(text)
                rate_hz = (
                    math.nan if frame_rates_hz is None or _is_timed(path) else float(frame_rates_hz[index])
                )
                rows[index][name] = Stream(
                    path, float(np.nan_to_num(offsets_s[index])), None if math.isnan(rate_hz) else rate_hz
                )
    return rows


def _recording(
    manifest: Path,
    path: Path,
    places: _Places,
    row: dict[str, str],
    given: dict[str, float],
    labels: dict[str, str],
    streams: dict[str, Stream],
) -> Recording:
    known = places.recognised(path)
    # The manifest makes a result stale only if it holds a number or a time that the result rests on.
    timing = Timing.of(given.get("reference_offset_s"), labels)
    files = [manifest] if given or streams or timing != Timing() else []
    video: Callable[[], Video] = partial(open_video, path, frame_rate_hz=given.get("frame_rate_hz"))
    if known and known.layout != "folder" and not (path.is_dir() and "frame_rate_hz" in given):
        video = known._open_video
        files += known._side_files
    reader: Callable[[], Reference] | None = None
    table: Path | None = None
    if row.get("reference"):
        files.append(table := places.locate(row["reference"]))
        reader = partial(read_log, files[-1], given.get("reference_rate_hz"))
        if known and known.layout != "folder" and files[-1] in (path, *known._side_files):
            reader = known._read_reference
    elif "heart_rate_bpm" in given:
        reader = partial(Reference.from_rate, None, given["heart_rate_bpm"])
    elif known and known._read_reference and "reference" not in row:
        files += known._side_files
        reader, table = known._read_reference, known.listing.reference
        if known.layout == "folder":
            reader = partial(read_log, files[-1], given.get("reference_rate_hz"))
    belt = places.locate(row["breathing_reference"]) if row.get("breathing_reference") else None
    if (breathing := belt or given.get("breathing_rate_per_min")) is not None:
        files += [belt] if belt else []
        reader = partial(read_with_breathing, reader, breathing, given.get("reference_rate_hz"))
    if reader and (timed := table or belt):
        reader = partial(placed_reference, reader, timed, path, video, timing)
    subject = row.get("subject") or (known.subject if known else "")
    metadata = {**(known.metadata if known else {}), **labels}
    path, part = (known.path, known._part) if known else (path, "")
    files += [stream.path for stream in streams.values()]
    listing = Listing(path / part, table, given, manifest, streams, belt)
    return Recording("", subject, "manifest", path, video, reader, tuple(files), metadata, part, listing)
