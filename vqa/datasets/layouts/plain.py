"""Video files in no known layout. A CSV with a video's stem is its reference."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from vqa.datasets.folder import Folder
from vqa.datasets.recording import Recording
from vqa.references.reference_file import read_reference
from vqa.video import open_video

VIDEO_SUFFIXES = {
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".mpeg", ".mts", ".m2ts", ".ts"),
    *(".wmv", ".asf", ".flv", ".ogv", ".3gp", ".y4m", ".mxf", ".nut", ".dv"),
}


def plain_videos(folder: Folder) -> Iterator[Recording]:
    for name in folder.files:
        if Path(name).suffix.lower() in VIDEO_SUFFIXES:
            path = folder.path / name
            table = folder.find(f"{path.stem}.csv")
            reader = partial(read_reference, table) if table else None
            yield Recording(
                "", "", "folder", path, partial(open_video, path), reader, (table,) if table else ()
            )
