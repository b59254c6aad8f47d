"""How the shoulders, the chest and the room beside the head move: optical flow in a grid of cells around the face."""

import math

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.flow import PATCH
from vqa.face.geometry import mapped, scale_of
from vqa.face.tracker import Sighting
from vqa.video import Frame

_SIDE, _CELL_PX, _FACE_PX = 8, 16, 40
_SIZE_PX = _SIDE * _CELL_PX
_LOWERED = 0.8  # the grid's middle under the face's, in face widths
_STEP_S = 0.19  # five looks a second are enough for a breath, and cost a sixth of thirty
_MOST_SHIFT, _MOST_ZOOM = 0.3, 0.2  # of the face, before the grid follows it
_ROWS, _COLUMNS = np.divmod(np.arange(_SIDE**2), _SIDE)
ROOM = (_ROWS < 3) & (np.abs(_COLUMNS - 3.5) > 2)
# The cells under the chin are left out, since the jaw reaches into them.
_BODY = (_ROWS > 4) | ((_ROWS == 4) & (np.abs(_COLUMNS - 3.5) > 1))
LEFT, RIGHT = _BODY & (_COLUMNS < 4), _BODY & (_COLUMNS >= 4)
_LOGS = np.log(np.arange(256, dtype="f4") + 16)


class Shoulders:
    """Per cell, the step down and across since the last look, in face widths, and how much texture shows it.

    A frame between two looks is blank, and so is a cell outside the picture.
    """

    blank: Array = np.zeros((_SIDE**2, 3), "f2")

    def __init__(self) -> None:
        self._grid: _Grid | None = None
        self._before = np.empty(0)
        self._last_s = -math.inf

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        if np.isnan(sighting.motion[0]):  # the face was found anew
            self._grid = None
        if self._grid and frame.time_s - self._last_s < _STEP_S:
            return self.blank
        self._last_s, grid, row = frame.time_s, self._grid, self.blank
        if grid:
            now = grid.read(frame)
            row, self._before = _flow(self._before, now, grid.inside), now
        if not (grid and grid.suits(sighting.matrix)):
            self._grid = _Grid(frame, sighting.matrix)
            self._before = self._grid.read(frame)
        return row


class _Grid:
    """A square that stays where it is in the frame: one that followed the head would take on its movement."""

    def __init__(self, frame: Frame, matrix: Array) -> None:
        self._centre, self._width_px = _place(matrix)
        self._quarters = round(math.atan2(matrix[1, 0], matrix[0, 0]) / (math.pi / 2))
        turn_rad, scale = self._quarters * math.pi / 2, self._width_px / _FACE_PX
        middle = self._centre + _LOWERED * self._width_px * np.array(
            [-math.sin(turn_rad), math.cos(turn_rad)]
        )
        corner, size = middle - scale * _SIZE_PX / 2, np.array([frame.width, frame.height])
        left, top = low = np.clip(np.ceil(-corner / scale), 0, _SIZE_PX).astype(int)
        right, bottom = high = np.clip((size - corner) / scale, low, _SIZE_PX).astype(int)
        edges = np.clip(np.rint(corner + scale * np.array([low, high])), 0, size).astype(int).ravel()
        self._box = (int(edges[0]), int(edges[1]), int(edges[2]), int(edges[3]))
        self._step = max(1, int(scale / 2))
        self._size = (int(right - left), int(bottom - top))
        self._margins = (int(top), int(_SIZE_PX - bottom), int(left), int(_SIZE_PX - right))
        inside = np.zeros((_SIZE_PX, _SIZE_PX), "f4")
        inside[top + 2 : max(bottom - 2, 0), left + 2 : max(right - 2, 0)] = 1
        self.inside = np.ascontiguousarray(np.rot90(inside, self._quarters))

    def suits(self, matrix: Array) -> bool:
        centre, width_px = _place(matrix)
        near = math.dist(centre, self._centre) < _MOST_SHIFT * self._width_px
        return near and abs(width_px / self._width_px - 1) < _MOST_ZOOM

    def read(self, frame: Frame) -> Array:
        """The upright picture's log brightness, in which a change of light is the same step everywhere."""
        pixels = frame.grey(self._box, self._step)
        if not (pixels.size and min(self._size)):
            return np.zeros_like(self.inside)
        pixels = cv2.resize(pixels, (2 * self._size[0], 2 * self._size[1]))
        pixels = cv2.copyMakeBorder(
            cv2.resize(pixels, self._size, interpolation=cv2.INTER_AREA), *self._margins, cv2.BORDER_REPLICATE
        )
        return cv2.GaussianBlur(cv2.LUT(np.rot90(pixels, self._quarters), _LOGS), (5, 5), 1.1)


def _place(matrix: Array) -> tuple[Array, float]:
    return mapped(matrix, np.array(PATCH) / 2), PATCH[0] * scale_of(matrix)


def _flow(before: Array, now: Array, inside: Array) -> Array:
    """Lucas-Kanade. A plain shirt shows only its outline, which cannot tell down from across.

    So the step across is found for the whole body and the whole room, and the step down for each cell.
    """
    both = before + now
    x, y = (cv2.Sobel(both, -1, dx, 1 - dx, ksize=1, scale=0.25) * inside for dx in (1, 0))
    change = (before - now) * inside
    share, mean_x, mean_y, mean_change = map(_means, (inside, x, y, change))
    share += 1e-6
    # Each cell's mean change is taken for the light's.
    xx, xy, yy = (
        _means(a * b) - mean_a * mean_b / share
        for a, b, mean_a, mean_b in ((x, x, mean_x, mean_x), (x, y, mean_x, mean_y), (y, y, mean_y, mean_y))
    )
    xt, yt = (
        _means(x * change) - mean_x * mean_change / share,
        _means(y * change) - mean_y * mean_change / share,
    )
    row = np.zeros((_SIDE**2, 3))
    yy = np.maximum(yy, 0)
    slope = xy / (yy + 1e-9)
    pulls, grips = xt - slope * yt, xx - slope * xy
    for part in (ROOM, _BODY):
        row[part, 1] = pulls[part].sum() / (abs(grips[part].sum()) + 1e-6)
    row[:, 0] = yt / (yy + 1e-9) - slope * row[:, 1]
    row[:, :2] = row[:, :2].clip(-4, 4) / _FACE_PX
    row[:, 2] = np.sqrt(yy) * _FACE_PX
    return row.astype("f2")


def _means(values: Array) -> Array:
    return cv2.resize(values, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA).ravel()
