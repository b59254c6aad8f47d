"""The face's corners, followed from frame to frame by Lucas-Kanade."""

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.face.flow import PATCH
from vqa.face.geometry import bounds, mapped, scale_of
from vqa.face.tracker import Sighting
from vqa.video import Frame
from vqa.video.frame import Box

TRACK_COUNT = 48


class Tracks:
    """How far each of the face's corners moved down since the frame before, in face widths. NaN for a lost one.

    The corners are found once. Each mesh run puts them back in their places on the face, so they cannot wander.
    """

    blank: Array = np.full(TRACK_COUNT, np.nan, "f4")

    def __init__(self) -> None:
        self._corners = np.empty((0, 2), "f4")
        self._points = self._corners
        self._grey: Array | None = None
        self._box: Box = (0, 0, 0, 0)
        self._shrink = 1
        self._down = np.zeros(2)

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        steps = self.blank.copy()
        if self._grey is not None and len(self._points) and np.isfinite(sighting.motion[0]):
            grey = self._read(frame)
            stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.003)
            found, held, _ = cv2.calcOpticalFlowPyrLK(
                self._grey, grey, self._points, None, winSize=(16, 16), maxLevel=1, criteria=stop
            )
            steps[: len(found)] = np.where(held.ravel(), (found - self._points) @ self._down, np.nan)
            self._grey, self._points = grey, found
        if sighting.anchor:
            self._restart(frame, sighting)
        return steps

    def _restart(self, frame: Frame, sighting: Sighting) -> None:
        matrix = sighting.matrix
        if len(self._corners) < TRACK_COUNT // 2 or np.isnan(sighting.motion[0]):
            self._corners = find_corners(sighting.patch)
        scale = scale_of(matrix)
        self._shrink = max(1, int(scale / 1.3))
        size = [frame.width, frame.height] * 2
        left, top, right, bottom = np.clip(bounds(matrix, PATCH), 0, size).astype(int).tolist()
        self._box = (left & ~1, top & ~1, right, bottom)
        in_view = min(right - left, bottom - top) >= 16 * self._shrink
        self._grey = self._read(frame) if in_view else None
        self._points = ((mapped(matrix, self._corners) - self._box[:2]) / self._shrink).astype("f4")
        self._down = matrix[:2, 1] * self._shrink / (scale**2 * PATCH[0])

    def _read(self, frame: Frame) -> Array:
        return cv2.cvtColor(frame.crop(self._box, self._shrink), cv2.COLOR_RGB2GRAY)


def find_corners(patch: Image) -> Array:
    """Shi-Tomasi corners on the forehead, and from the cheeks to the mouth. Eyes blink, so they are left out."""
    region = np.zeros(PATCH[::-1], "u1")
    region[4:20, 22:74] = region[46:96, 18:78] = 1
    grey = cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY)
    corners = cv2.goodFeaturesToTrack(grey, TRACK_COUNT, 0.005, 4, mask=region)
    return np.empty((0, 2), "f4") if corners is None else corners.reshape(-1, 2)
