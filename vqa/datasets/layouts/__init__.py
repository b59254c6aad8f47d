"""The layouts that are recognised by themselves.

A reader looks at the names in one folder and yields the recordings that belong there, with an empty id.
"""

from collections.abc import Callable, Iterable

from vqa.datasets.folder import Folder
from vqa.datasets.layouts.plain import plain_videos
from vqa.datasets.recording import Recording

_READERS: tuple[Callable[[Folder], Iterable[Recording]], ...] = (plain_videos,)


def recognise(folder: Folder) -> list[Recording]:
    """The recordings of one folder. The first reader to claim a video keeps it."""
    found: dict[object, Recording] = {}
    for reader in _READERS:
        for recording in reader(folder):
            found.setdefault(recording.path, recording)
    return list(found.values())
