"""What a scan keeps of each frame only for a backend that asks: tiles, pictures of the face, and tracked points."""

import math
from typing import Protocol

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.face.flow import PATCH
from vqa.face.geometry import bounds, mapped, scale_of
from vqa.face.tracker import Sighting
from vqa.scan.tiles import Tiles
from vqa.video import Frame
from vqa.video.frame import Box

CROPS, THUMBNAILS, TILES, TRACKS = "crops", "thumbnails", "tiles", "tracks"
THUMBNAIL_PX = 36
THUMBNAIL_SCALE = 128  # stored per grey level: a pulse is smaller than one
TRACK_COUNT = 48
_HELD = "held_"


class Recorder(Protocol):
    blank: Array  # for a frame without the face

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        """`skin` is how much each pixel of the upright patch counts as skin, from 0 to 1."""


def held_box(side_px: int) -> str:
    """The name of the extra that holds a fixed box around the face, at this size."""
    return f"{_HELD}{side_px}"


def make_recorder(extra: str) -> Recorder:
    if extra.startswith(_HELD):
        return _HeldBox(int(extra.removeprefix(_HELD)))
    makers: dict[str, type[Recorder]] = {
        CROPS: _Crops,
        THUMBNAILS: _Thumbnails,
        TILES: Tiles,
        TRACKS: _Tracks,
    }
    return makers[extra]()


class _Crops:
    blank: Array = np.zeros((*PATCH[::-1], 3), "u1")

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        return sighting.patch


class _Thumbnails:
    """The upright face, small. The step that each mesh run would leave is spread over seconds."""

    blank: Array = np.zeros((THUMBNAIL_PX, THUMBNAIL_PX, 3), "u2")
    _FADE_S = 4.0

    def __init__(self) -> None:
        self._offset = np.zeros(self.blank.shape, "f4")
        self._last_s = 0.0

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        self._offset *= math.exp(-abs(frame.time_s - self._last_s) / self._FADE_S)
        self._last_s = frame.time_s
        small = self._shrunk(sighting.patch)
        if sighting.anchor and sighting.step:
            self._offset += self._shrunk(sighting.step.patch) - small
        return (np.maximum(small + self._offset, 0) * THUMBNAIL_SCALE).clip(max=2**16 - 1).astype("u2")

    def _shrunk(self, patch: Image) -> Array:
        # The outer rows are hair and neck.
        return cv2.resize(patch[2:-2].astype("f4"), self.blank.shape[:2], interpolation=cv2.INTER_AREA)


class _HeldBox:
    """The framing that rPPG-Toolbox trains on: a square of 1.5 face sides that stays where the face first was."""

    def __init__(self, side_px: int) -> None:
        self.blank: Array = np.zeros((side_px, side_px, 3), "u1")
        self._box: Box = (0, 0, 0, 0)
        self._size = (0, 0)

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        x, y = mapped(sighting.matrix, np.array(PATCH) / 2).clip(0, [frame.width - 2, frame.height - 2])
        left, top, right, bottom = self._box
        if self._size != (frame.width, frame.height) or not (left <= x <= right and top <= y <= bottom):
            half = 0.75 * PATCH[1] * scale_of(sighting.matrix)
            left, top, side = max(int(x - half), 0) & ~1, max(int(y - half), 0) & ~1, int(2 * half) + 2
            self._box = (left, top, min(left + side, frame.width), min(top + side, frame.height))
            self._size = (frame.width, frame.height)
        return cv2.resize(frame.crop(self._box), self.blank.shape[:2], interpolation=cv2.INTER_AREA)


class _Tracks:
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
            self._corners = _find_corners(sighting.patch)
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


def _find_corners(patch: Image) -> Array:
    """Shi-Tomasi corners on the forehead, and from the cheeks to the mouth. Eyes blink, so they are left out."""
    region = np.zeros(PATCH[::-1], "u1")
    region[4:20, 22:74] = region[46:96, 18:78] = 1
    grey = cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY)
    corners = cv2.goodFeaturesToTrack(grey, TRACK_COUNT, 0.005, 4, mask=region)
    return np.empty((0, 2), "f4") if corners is None else corners.reshape(-1, 2)
