"""A network reads a recording's streams in place of red, green and blue, so every architecture can."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.backends.protocol import Needs
from vqa.errors import ParameterError, check_option
from vqa.video.streams import DEPTH, STREAMS

_LEAST_COVERED = 0.9  # of a window that is to give a rate


def checked_streams(names: str | Sequence[str]) -> list[str]:
    """From a list, or a text with commas; in the order of `STREAMS`."""
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    if not (isinstance(names, list | tuple) and names):
        raise ParameterError(f"Name one or more of the streams {', '.join(STREAMS)}.")
    for name in names:
        check_option("stream", name, STREAMS)
    return [name for name in STREAMS if name in names]


def stream_needs(names: tuple[str, ...]) -> Needs:
    return Needs("motion" if names == (DEPTH,) else "brightness", names)


@dataclass(frozen=True)
class Channels:
    """The streams' thumbnails, which may stay on disk, as if they were one array. Fewer than three are repeated."""

    streams: Sequence[Array]

    def __getitem__(self, samples: slice | Array) -> Array:
        return np.stack([self.streams[number % len(self.streams)][samples] for number in range(3)], axis=-1)

    def covered(self) -> Array:
        """Which samples every stream has a frame for."""
        return np.all([stream[:, 0, 0] > 0 for stream in self.streams], axis=0)

    def read_by(self, predict: Callable[[Array], Array | float]) -> Array | float:
        """Time that a stream does not cover gives a flat waveform, and so no reading."""
        covered = self.covered()
        held = np.maximum.accumulate(np.where(covered, np.arange(len(covered)), covered.argmax()))
        found = predict(self[held])
        if isinstance(found, np.ndarray):
            return found * covered
        return found if covered.mean() >= _LEAST_COVERED else np.nan
