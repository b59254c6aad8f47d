"""The upright face, small enough for a network to read and for a cache to keep."""

import math

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.tracker import Sighting
from vqa.video import Frame

THUMBNAIL_PX = 36
THUMBNAIL_SCALE = 128  # stored per grey level: a pulse is smaller than one
_FADE_S = 4.0


class Thumbnails:
    """The step that each mesh run would leave is spread over seconds."""

    blank: Array = np.zeros((THUMBNAIL_PX, THUMBNAIL_PX, 3), "u2")

    def __init__(self) -> None:
        self._offset: Array | float = 0.0
        self._last_s = 0.0

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        followed = shrunk(sighting.step.patch) if sighting.anchor and sighting.step else None
        return self.joined(frame.time_s, shrunk(sighting.patch), followed)

    def joined(self, time_s: float, small: Array, followed: Array | None = None) -> Array:
        """Where the face is placed anew, `followed` is the same frame as it was placed before."""
        self._offset *= math.exp(-abs(time_s - self._last_s) / _FADE_S)
        self._last_s = time_s
        if followed is not None:
            self._offset += followed - small
        return (np.maximum(small + self._offset, 0) * THUMBNAIL_SCALE).clip(max=2**16 - 1).astype("u2")


def shrunk(patch: Array) -> Array:
    # The outer rows are hair and neck.
    return cv2.resize(patch[2:-2].astype("f4"), (THUMBNAIL_PX,) * 2, interpolation=cv2.INTER_AREA)
