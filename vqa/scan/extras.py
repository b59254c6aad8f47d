"""What a scan keeps of each frame only for a backend that asks: tiles, pictures of the face, and tracked points."""

from typing import Protocol

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.flow import PATCH
from vqa.face.geometry import mapped, scale_of
from vqa.face.tracker import Sighting
from vqa.scan.particles import PipsThumbnails, PipsTracks
from vqa.scan.points import Tracks
from vqa.scan.shoulders import Shoulders
from vqa.scan.streams import StreamThumbnails
from vqa.scan.thumbnails import THUMBNAIL_PX as THUMBNAIL_PX
from vqa.scan.thumbnails import THUMBNAIL_SCALE as THUMBNAIL_SCALE
from vqa.scan.thumbnails import Thumbnails
from vqa.scan.tiles import Tiles
from vqa.video import Frame
from vqa.video.frame import Box
from vqa.video.streams import STREAMS

CROPS, THUMBNAILS, TILES, TRACKS = "crops", "thumbnails", "tiles", "tracks"
PIPS_THUMBNAILS, PIPS_TRACKS = "pips_thumbnails", "pips_tracks"
SHOULDERS = "shoulders"  # for the breathing rate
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
    if extra in STREAMS:
        return StreamThumbnails(extra)
    makers: dict[str, type[Recorder]] = {
        CROPS: _Crops,
        SHOULDERS: Shoulders,
        THUMBNAILS: Thumbnails,
        TILES: Tiles,
        TRACKS: Tracks,
        PIPS_THUMBNAILS: PipsThumbnails,
        PIPS_TRACKS: PipsTracks,
    }
    return makers[extra]()


class _Crops:
    blank: Array = np.zeros((*PATCH[::-1], 3), "u1")

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        return sighting.patch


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
