"""One video of a dataset, with its reference. Nothing is read until it is asked for."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from vqa.errors import DatasetError, VideoError, VqaError
from vqa.references.reference import Reference
from vqa.video import Frame, Video, open_video
from vqa.video.picture import list_pictures
from vqa.video.streams import with_streams


class Stream(NamedTuple):
    """A further stream of a recording; see `vqa.video.streams`."""

    path: Path
    offset_s: float
    frame_rate_hz: float | None


@dataclass(frozen=True)
class Listing:
    """What a manifest's row says of a recording, apart from its person and labels."""

    path: Path
    reference: Path | None = None
    numbers: Mapping[str, float] = field(default_factory=dict)
    manifest: Path | None = None  # None where no manifest lists the recording
    streams: Mapping[str, Stream] = field(default_factory=dict)
    breathing_reference: Path | None = None


@dataclass(frozen=True)
class Recording:
    id: str
    subject: str
    layout: str
    path: Path
    # Partials of module-level functions, so that a recording can be sent to another process.
    _open_video: Callable[[], Video] = field(repr=False, compare=False)
    _read_reference: Callable[[], Reference] | None = field(default=None, repr=False, compare=False)
    _side_files: tuple[Path, ...] = field(default=(), repr=False)
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)
    # Which recording is meant, where `path` is an archive of several.
    _part: str = field(default="", repr=False)
    _listing: Listing | None = field(default=None, repr=False, compare=False)

    @property
    def _place(self) -> Path:
        return self.path / self._part

    @property
    def listing(self) -> Listing:
        """The row that gives this same video and reference in another manifest."""
        # A layout's reader is found again through its first side file, or the file that holds everything.
        reference = (*self._side_files, self.path)[0] if self._read_reference else None
        return self._listing or Listing(self._place, reference)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every path whose change makes a stored result stale. A missing file is listed too."""
        frames: list[Path] = []
        with suppress(OSError):
            frames = list_pictures(self.path) if os.path.isdir(self.path) else []  # noqa: PTH112
        return tuple(dict.fromkeys([*(frames or [self.path]), *self._side_files]))

    def video(self) -> Video:
        with self._blamed(VideoError, "video"):
            opened = self._open_video()

        def read(video: Video) -> Iterator[Frame]:
            with self._blamed(VideoError, "video"):
                yield from opened.read(video)

        return Video(read, opened.duration_s, faults=opened.faults)

    def video_with(self, names: Collection[str]) -> Video:
        """With those of its further streams that are among `names`."""
        streams = {
            name: (open_video(path, frame_rate_hz=frame_rate_hz), offset_s)
            for name, (path, offset_s, frame_rate_hz) in self.listing.streams.items()
            if name in names
        }
        return with_streams(self.video(), streams) if streams else self.video()

    def reference(self) -> Reference | None:
        """On the video's clock, where the first frame is at 0 s. None if the dataset gives none."""
        with self._blamed(DatasetError, "reference"):
            return self._read_reference() if self._read_reference else None

    @contextmanager
    def _blamed(self, kind: type[VqaError], what: str) -> Iterator[None]:
        try:
            yield
        except (VideoError, DatasetError, MemoryError):
            raise
        except VqaError as error:
            raise kind(f"The {what} of {self.id!r} cannot be used. {error}") from error
        # Readers of MATLAB, HDF5, zip and XML files raise nearly anything on a damaged one.
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise kind(
                f"The {what} of {self.id!r} is missing, damaged or not laid out as {self.layout} ({cause})."
                " Copy it again."
            ) from error
