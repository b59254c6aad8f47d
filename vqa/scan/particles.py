"""Tracks and thumbnails by PIPs. It reads several frames at once, so a frame's row is filled in a few frames later."""

from functools import lru_cache

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.flow import PATCH
from vqa.face.geometry import cut_patch
from vqa.face.tracker import Sighting
from vqa.scan.points import TRACK_COUNT, Tracks, find_corners
from vqa.scan.thumbnails import Thumbnails, shrunk
from vqa.video import Frame

# Runs are of random lengths. At a fixed one, any trace of their joins would be a rhythm like a pulse.
_RUN_FRAMES = (6, 7, 8)


class _Runs:
    """Cuts each run of frames at one fixed place, so that all motion within it is PIPs' to find."""

    blank: Array

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._corners = np.empty((0, 2), "f4")
        self._matrix, self._length = np.eye(3), 0
        self._run: list[tuple[float, Array, Array]] = []  # times, patches and rows

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        carried = bool(self._run) and np.isfinite(sighting.motion[0])
        row = self._meanwhile(frame, sighting, carried)
        if carried:
            self._run.append((frame.time_s, cut_patch(frame, self._matrix, PATCH), row))
            if len(self._run) < self._length:
                return row
        if len(self._run) > 1 and len(self._corners):
            greys = np.array([cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY) for _, patch, _ in self._run])
            self._fill(*_followed(greys.tobytes(), self._corners.tobytes()))
        if not carried or len(self._corners) < TRACK_COUNT // 2:
            self._corners = find_corners(sighting.patch)
        self._matrix, self._length = sighting.matrix, self._random.choice(_RUN_FRAMES)
        self._run = [(frame.time_s, sighting.patch, row)]
        return row

    def _meanwhile(self, frame: Frame, sighting: Sighting, carried: bool) -> Array:
        """The row until its run is complete, which a video's last run never is."""
        return self.blank.copy()

    def _fill(self, paths: Array, visible: Array) -> None:
        raise NotImplementedError


class PipsTracks(_Runs):
    """As `Tracks`. A point that PIPs takes to be hidden is lost for that time."""

    blank = Tracks.blank

    def _fill(self, paths: Array, visible: Array) -> None:
        steps = np.where(visible[1:] & visible[:-1], np.diff(paths[..., 1], axis=0) / PATCH[0], np.nan)
        for (_, _, row), found in zip(self._run[1:], steps, strict=True):
            row[: len(found)] = found


class PipsThumbnails(_Runs):
    """As `Thumbnails`, steadied by the motion that the points in view share."""

    blank = Thumbnails.blank

    def __init__(self) -> None:
        super().__init__()
        self._thumbnails = Thumbnails()
        self._last_s, self._last = np.nan, np.empty(0)  # where the run before ended

    def _meanwhile(self, frame: Frame, sighting: Sighting, carried: bool) -> Array:
        return self._run[-1][2].copy() if carried else Thumbnails().joined(0, shrunk(sighting.patch))

    def _fill(self, paths: Array, visible: Array) -> None:
        middle = paths[0].mean(0)
        design = np.column_stack([paths[0] - middle, np.ones(len(paths[0]))])
        for number, (time_s, patch, row) in enumerate(self._run):
            weighted = design.T * (visible[number] + 0.01)
            # The stiffness keeps the fit to a shift where the points are few.
            flow = np.linalg.solve(
                weighted @ design + np.diag([100, 100, 0]), weighted @ (paths[number] - paths[0])
            ).T
            flow[:, 2] -= flow[:, :2] @ middle
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            small = shrunk(
                cv2.warpAffine(
                    patch.astype("f4"), np.eye(2, 3) + flow, PATCH, None, flags, cv2.BORDER_REPLICATE
                )
            )
            row[:] = self._thumbnails.joined(time_s, small, self._last if time_s == self._last_s else None)
            self._last, self._last_s = small, time_s


@lru_cache(1)
def _followed(greys: bytes, corners: bytes) -> tuple[Array, Array]:
    """A scan that keeps both kinds of row asks the same twice."""
    from vqa.face.pips import follow

    return follow(
        np.frombuffer(greys, "u1").reshape(-1, *PATCH[::-1]), np.frombuffer(corners, "f4").reshape(-1, 2)
    )
