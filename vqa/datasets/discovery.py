"""Listing the recordings of a dataset."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from vqa.datasets.folder import Folder
from vqa.datasets.layouts import recognise
from vqa.datasets.manifest import MANIFEST_NAME, find_manifest, read_manifest, refuse
from vqa.datasets.people import same_people
from vqa.datasets.recording import Recording
from vqa.errors import DatasetError


def read_dataset(path: str | os.PathLike[str]) -> list[Recording]:
    """The recordings of a folder or a manifest, sorted by id. No video is opened.

    A folder is read through its `manifest.csv` if it has one. Otherwise the known layouts below it are
    recognised, and any other video file is listed too. A bad file raises only when its recording is opened.
    """
    name = repr(os.fspath(path))
    start = Path(os.path.abspath(path))  # noqa: PTH100 - resolve() would rename a linked folder
    if not os.path.exists(start):  # noqa: PTH110 - Path.exists raises on a name that is too long
        raise DatasetError(f"{name} does not exist. Check the path.")
    if not start.is_dir():
        alone = [found for found in recognise(Folder(start.parent)).values() if found.path == start]
        return _named(alone or read_manifest(start), start.parent)
    folder = Folder(start)
    if folder.error:
        raise DatasetError(f"{name} cannot be listed ({folder.error}). Check its permissions.")
    manifest = find_manifest(folder)
    recordings = read_manifest(manifest) if manifest else list(_walk(folder))
    # Some folders of frames are recognised from the folder above.
    recordings = recordings or [
        found for found in recognise(Folder(start.parent)).values() if found.path == start
    ]
    if not recordings:
        raise DatasetError(
            f"{name} holds no video and no known dataset. Check the path, or list the recordings in"
            f" {MANIFEST_NAME} (folders of frames need frame_rate_hz there)."
        )
    return _named(recordings, start)


def _walk(top: Folder) -> Iterator[Recording]:
    # Links are followed last, so that a folder keeps its own name, and each is entered once.
    seen, waiting, linked = set[str](), [top.path], list[Path]()
    while waiting or linked:
        path = waiting.pop() if waiting else linked.pop(0)
        if (real := os.path.realpath(path)) in seen:
            continue
        seen.add(real)
        folder = top if path == top.path else Folder(path)
        if folder.error:
            yield _unreadable(
                path, f"{str(path)!r} cannot be listed ({folder.error}). Check its permissions."
            )
        elif manifest := find_manifest(folder):
            try:
                yield from read_manifest(manifest)
            except DatasetError as error:
                yield _unreadable(manifest, str(error))
        else:
            yield from recognise(folder).values()
            for name in folder.folders:
                (linked if (path / name).is_symlink() else waiting).append(path / name)


def _unreadable(path: Path, message: str) -> Recording:
    return Recording("", "", "folder", path, partial(refuse, message))


def _named(recordings: list[Recording], root: Path) -> list[Recording]:
    people = same_people([recording.subject for recording in recordings])
    recordings = [replace(each, subject=person) for each, person in zip(recordings, people, strict=True)]
    layouts = defaultdict(set)
    for recording in recordings:
        layouts[recording.subject].add(recording.layout)
    named: dict[str, Recording] = {}
    for recording in recordings:
        name = root.name if recording.path == root else _relative(recording._place, root)
        subject = recording.subject
        # Several datasets have a "subject1".
        if subject and len(layouts[subject]) > 1:
            subject = f"{recording.layout}/{subject}"
        if name not in named or recording.layout == "manifest":
            named[name] = replace(recording, id=name, subject=subject or name)
    return [named[name] for name in sorted(named)]


def _relative(path: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(path, root)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
