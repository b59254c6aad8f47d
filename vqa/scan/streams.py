"""A thumbnail of the face in one of a recording's streams, cut where the main video shows the face."""

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.errors import VideoError
from vqa.face.flow import PATCH, matrix_of
from vqa.face.geometry import cut_patch
from vqa.face.tracker import Sighting
from vqa.scan.thumbnails import THUMBNAIL_PX, Thumbnails, shrunk
from vqa.video import Frame
from vqa.video.streams import DEPTH, FLOOD

_FACE_LEVEL = 128.0
_DEPTHS = (0.8, 1.2)  # against the face's own. The room behind would drown the face's relief.


class StreamThumbnails:
    """In grey. A row is blank where the stream has no frame."""

    blank: Array = np.zeros((THUMBNAIL_PX, THUMBNAIL_PX), "u2")

    def __init__(self, name: str) -> None:
        self._name, self._thumbnails = name, Thumbnails()
        self._matrix = np.eye(3)
        self._distance = 0.0  # of the face when it was found, in the stream's own unit

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        if self._name not in frame.streams and self._name != FLOOD:
            raise VideoError(
                f"The network reads a {self._name} stream, but this video has none. Name it with --stream "
                f"{self._name}=FILE, or in a manifest's {self._name}_path column."
            )
        before, self._matrix = self._matrix, sighting.matrix
        if np.isnan(sighting.motion[0]):
            self._distance = 0.0
        if (small := self._cut(frame, sighting.matrix)) is None:
            return self.blank
        followed = (
            self._cut(frame, before @ matrix_of(sighting.motion))
            if sighting.anchor and sighting.step
            else None
        )
        return np.maximum(self._thumbnails.joined(frame.time_s, small, followed), 1)

    def _cut(self, frame: Frame, matrix: Array) -> Array | None:
        if not (around := frame.streams.get(self._name, [(1.0, frame)])):
            return None
        small = np.sum([weight * shrunk(self._patch(other, frame, matrix)) for weight, other in around], 0)
        return self._relief(small) if self._name == DEPTH else cv2.cvtColor(small, cv2.COLOR_RGB2GRAY)

    def _patch(self, other: Frame, frame: Frame, matrix: Array) -> Array:
        wider, taller = other.width / frame.width, other.height / frame.height
        if abs(wider / taller - 1) > 0.02:
            raise VideoError(
                f"The {self._name} stream is {other.width} x {other.height} px, so it does not show the view of the "
                f"video's {frame.width} x {frame.height}. Register it to the video first."
            )
        if self._name == DEPTH:
            depths = np.atleast_3d(other.rgb() if other.words is None else other.words)[..., 0].astype("f4")
            other = Frame(other.time_s, cv2.merge([depths, np.sign(depths)]))
        return cut_patch(
            other, [[wider, 0, (wider - 1) / 2], [0, taller, (taller - 1) / 2], [0, 0, 1]] @ matrix, PATCH
        )

    def _relief(self, sums: Array) -> Array | None:
        """From the sums of depths and of their counts. A depth of 0 is a hole, which its neighbours fill."""
        middle = sums[12:-12, 12:-12].sum((0, 1))
        if not middle[1]:
            return None
        self._distance = self._distance or middle[0] / middle[1]
        sums = sums + 0.01 * cv2.blur(sums, (5, 5)) + 1e-6 * np.array([self._distance, 1], "f4")
        depths = sums[..., 0] / sums[..., 1] * middle[1] / middle[0]
        return _FACE_LEVEL * depths.clip(*_DEPTHS) * middle[0] / middle[1] / self._distance
