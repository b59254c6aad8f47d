"""Fine measurements of colour: small tiles of the skin, and the parts of the face that have no pulse."""

import cv2
import numpy as np

from vqa.arrays import Array, Image, median
from vqa.face.flow import PATCH
from vqa.face.mesh import BROWS, EYES
from vqa.face.tracker import Anchor, Sighting
from vqa.video import Frame

TILE_PX = 8
_GRID = (PATCH[0] // TILE_PX, PATCH[1] // TILE_PX)
_LEAST_WEIGHT = 0.1  # of the best tile's


class Tiles:
    """Per tile, the log change of R, G and B since the frame before, and the tile's weight."""

    blank: Array = np.zeros((_GRID[0] * _GRID[1], 4), "f2")

    def __init__(self) -> None:
        self._weights = np.zeros((*PATCH[::-1], 3), "f4")
        self._totals = np.zeros((len(self.blank), 1), "f4")
        self._shares = np.zeros(len(self.blank))
        self._before: Array | None = None

    def add(self, frame: Frame, sighting: Sighting, skin: Array) -> Array:
        row = self.blank.copy()
        if sighting.step and self._before is not None:
            now = self._measure(sighting.step.patch)
            row[:, :3], row[:, 3], self._before = now - self._before, self._shares, now
        if sighting.anchor:
            self._restart(sighting.anchor.patch, skin)
        return row

    def _restart(self, patch: Image, skin: Array) -> None:
        # Skin that slides under a tile changes it by its gradient, so folds, edges and glints count for less.
        levels = cv2.GaussianBlur(np.log(cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY).astype("f4") + 8), (0, 0), 1)
        slopes = cv2.GaussianBlur(
            cv2.Sobel(levels, -1, 1, 0) ** 2 + cv2.Sobel(levels, -1, 0, 1) ** 2, (0, 0), 2
        )
        usual = float(median(slopes[skin > 0.5])) if (skin > 0.5).any() else 1.0
        weights = skin / (1 + slopes / (usual + 1e-9))
        self._weights, self._totals = cv2.merge([weights] * 3), _tile_means(weights)
        self._shares = np.where(self._totals > _LEAST_WEIGHT * self._totals.max(), self._totals, 0)[:, 0]
        self._before = self._measure(patch)

    def _measure(self, patch: Image) -> Array:
        sums = _tile_means(cv2.multiply(patch, self._weights, dtype=cv2.CV_32F))
        return np.log(np.maximum(sums, self._totals + 1e-6))


class Bloodless:
    """The log change of colour in the eyes and brows. A lamp that lights only the face shows there too."""

    def __init__(self) -> None:
        self._mask = np.zeros(PATCH[::-1], "u1")
        self._before: Array | None = None

    def add(self, sighting: Sighting) -> Array:
        change = np.zeros(3)
        if sighting.step and self._before is not None:
            now = self._measure(sighting.step.patch)
            change, self._before = now - self._before, now
        if sighting.anchor:
            self._restart(sighting.anchor)
        return change

    def _restart(self, anchor: Anchor) -> None:
        outlines = [np.rint(anchor.points[part]).astype("i4") for part in (*EYES, *BROWS)]
        self._mask = cv2.fillPoly(np.zeros_like(self._mask), outlines, 1)
        self._before = self._measure(anchor.patch)

    def _measure(self, patch: Image) -> Array:
        return np.log(np.maximum(cv2.mean(patch, self._mask)[:3], 1))


def _tile_means(image: Array) -> Array:
    return cv2.resize(image, _GRID, interpolation=cv2.INTER_AREA).reshape(_GRID[0] * _GRID[1], -1)
