"""The layouts that are recognised by themselves.

A reader looks at the names in one folder and yields the recordings that belong there, with an empty id.
A recording of which only the video or only the reference is left is still listed, so that it is missed.
"""

from collections.abc import Callable, Iterable
from pathlib import Path

from vqa.datasets.folder import Folder
from vqa.datasets.layouts.bp4d import bp4d_archives, bp4d_folders
from vqa.datasets.layouts.cohface import cohface
from vqa.datasets.layouts.lgi import lgi_ppgi
from vqa.datasets.layouts.matlab import mmpd, scamps
from vqa.datasets.layouts.mr_nirp import mr_nirp
from vqa.datasets.layouts.plain import plain_videos
from vqa.datasets.layouts.pure import pure
from vqa.datasets.layouts.ubfc import ubfc_phys, ubfc_rppg
from vqa.datasets.recording import Recording

_READERS: tuple[Callable[[Folder], Iterable[Recording]], ...] = (
    *(ubfc_rppg, ubfc_phys, pure, cohface, bp4d_archives, bp4d_folders, mmpd, scamps, lgi_ppgi, mr_nirp),
    plain_videos,
)


def recognise(folder: Folder) -> dict[Path, Recording]:
    """The recordings of one folder, by their place. The first reader to claim a video keeps it."""
    found: dict[Path, Recording] = {}
    for reader in _READERS:
        for recording in reader(folder):
            found.setdefault(recording._place, recording)
    return found
