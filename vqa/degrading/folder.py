"""Degraded copies of many recordings, written as a labelled dataset again."""

import os
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from degradations import Recipe
from vqa.arrays import Progress
from vqa.datasets import Recording, Reference, write_manifest, write_reference
from vqa.datasets.folder import folded
from vqa.degrading.file import recipe_path, write_degraded
from vqa.errors import DatasetError, OutputError, ParameterError, VideoError
from vqa.files import check_free
from vqa.video import Video

_LONGEST_NAME_BYTES = 200


@dataclass
class Outcome:
    """What became of the copies. `failures` and `faults` are by source."""

    paths: list[Path] = field(default_factory=list)
    failures: list[tuple[str, str]] = field(default_factory=list)
    faults: dict[str, set[str]] = field(default_factory=dict)


class _Copies:
    """Writes copies into a folder one by one, so that a bad source costs only its own."""

    def __init__(self, folder: Path, total: int, overwrite: bool, progress: Progress | None) -> None:
        if os.path.isfile(folder):  # noqa: PTH113 - Path.is_file raises on a name that is too long
            raise OutputError(f"{str(folder)!r} is a file, but several videos need a folder. Name a folder.")
        try:
            check_free(folder, overwrite=overwrite)
        except OSError as error:
            raise OutputError(
                f"Cannot write {str(folder)!r}: {error.strerror}. Choose another name."
            ) from None
        self._folder, self._total, self._overwrite, self._progress = folder, total, overwrite, progress
        self._rows: list[dict[str, str]] = []
        self._done = 0
        self._outcome = Outcome()

    def write(
        self, name: str, video: Video, reference: Reference | None, recipe: Recipe, labels: Mapping[str, str]
    ) -> None:
        path = self._folder / f"{name}.mp4"
        row = {**labels, "path": f"{name}.mp4", "reference": f"{name}.reference.csv" if reference else ""}
        row["degradation"] = f"{labels.get('degradation', '')} {recipe}".strip()
        if any(step.degradation.factor == "rate" for step in recipe.steps):
            row = {column: cell for column, cell in row.items() if not column.endswith("_bpm")}
        try:
            degraded = write_degraded(video, recipe, path, overwrite=self._overwrite, progress=self._report)
            if reference:
                # A lone frame shows no speed to retime by.
                if len(degraded.times_s) > 1:
                    reference = reference.retimed(degraded.times_s, degraded.source_times_s)
                write_reference(self._folder / row["reference"], reference, overwrite=self._overwrite)
        except (VideoError, DatasetError, ParameterError) as error:
            self.fail(labels["source"], str(error), copies=1)
            return
        self._done += 1
        self._rows.append(row)
        self._outcome.paths.append(path)
        if degraded.faults:
            self._outcome.faults[labels["source"]] = degraded.faults

    def fail(self, source: str, message: str, copies: int) -> None:
        self._done += copies
        if (source, message) not in self._outcome.failures:
            self._outcome.failures.append((source, message))

    def finish(self) -> Outcome:
        if self._rows:
            write_manifest(self._folder, self._rows, overwrite=self._overwrite)
        return self._outcome

    def _report(self, done_s: float, total_s: float | None) -> None:
        if self._progress:
            self._progress(self._done + (min(1, done_s / total_s) if total_s else 0), self._total)


def degrade_to_folder(
    video: Video,
    source: str,
    conditions: Mapping[str, Recipe],
    folder: Path,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Write one video under each condition, as `folder/<condition>.mp4`."""
    copies = _Copies(folder, len(conditions), overwrite, progress)
    for condition, recipe in conditions.items():
        copies.write(_slug(condition), video, None, recipe, {"subject": source, "source": source})
    return copies.finish()


def degrade_dataset(
    recordings: Sequence[Recording],
    conditions: Mapping[str, Recipe],
    folder: Path,
    *,
    vary_seed: bool = True,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Write each recording under each condition, as `folder/<condition>/<recording>.mp4`.

    A condition named "" gets no folder of its own. With `vary_seed`, each recording's seed also depends on
    its id, so that people do not all get the same shake or the same cloth.
    """
    recordings = _outside(recordings, folder)
    copies = _Copies(folder, len(recordings) * len(conditions), overwrite, progress)
    for recording, name in zip(recordings, _names(recordings), strict=True):
        try:
            video, reference = recording.video(), recording.reference()
        except (VideoError, DatasetError) as error:
            copies.fail(recording.id, str(error), copies=len(conditions))
            continue
        labels = {"subject": recording.subject, "source": recording.id}
        labels |= {column: cell for column, cell in recording.metadata.items() if column not in labels}
        for condition, recipe in conditions.items():
            if vary_seed:
                key = f"{recipe.seed} {recording.id}".encode(errors="backslashreplace")
                recipe = replace(recipe, seed=zlib.crc32(key))
            copies.write(str(PurePosixPath(_slug(condition), name)), video, reference, recipe, labels)
    return copies.finish()


def _outside(recordings: Sequence[Recording], folder: Path) -> list[Recording]:
    """Earlier copies in the output folder are no sources, and no source may be written over."""
    home = os.path.realpath(folder)
    inside = {
        found.id: found for found in recordings if Path(os.path.realpath(found.path)).is_relative_to(home)
    }
    if len(inside) == len(recordings) or not all(
        recipe_path(found.path).exists() for found in inside.values()
    ):
        raise OutputError(f"{str(folder)!r} holds videos that are to be degraded. Choose another folder.")
    return [found for found in recordings if found.id not in inside]


def _slug(condition: str) -> str:
    return condition.replace("=", "-").replace(",", "_")


def _names(recordings: Sequence[Recording]) -> list[str]:
    """Paths without a suffix that stay inside the folder, are not hidden, and differ on any file system."""
    names, taken = [], set[str]()
    for recording in recordings:
        path = PurePosixPath(recording.id)
        parts = (path if os.path.isdir(recording.path) else path.with_suffix("")).parts  # noqa: PTH112
        cleaned = (re.sub(r'[\\/:*?"<>|\x00-\x1f\ud800-\udfff]', "_", part).strip(". ") for part in parts)
        shortened = (part.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore") for part in cleaned if part)
        name = stem = "/".join(shortened) or "video"
        number = 1
        while folded(name) in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(folded(name))
        names.append(name)
    return names
