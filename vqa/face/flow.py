"""Sub-pixel tracking of a face patch against the patch of its last mesh run."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vqa.arrays import Array, Image, median
from vqa.face.geometry import Cutout, placement, scale_of
from vqa.face.mesh import Mesh
from vqa.video import Frame

PATCH = (96, 112)  # width and height of the upright face, whatever its size in the frame
# Brows, eyes, nose and cheeks: textured, and mostly rigid while a person talks.
_POINTS = np.array([(x, y) for y in (20, 36, 52, 68) for x in (20, 38, 58, 76)] + [(34, 86), (62, 86)], "f4")
_MIDDLE_X, _MIDDLE_Y = 48.0, 52.0
_UNIT = 30  # pixels; about the points' spread
_DESIGN = np.column_stack([(_POINTS - (_MIDDLE_X, _MIDDLE_Y)) / _UNIT, np.ones(len(_POINTS))])
_STIFFNESS = np.diag([0.2, 0.2, 1e-6])  # keeps the fit rigid where few points hold
_BOTH = np.ones(2)
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.01)
_MIN_LIKENESS = 0.75


@dataclass(frozen=True)
class Step:
    patch: Image
    # Since the last frame: x and y in face widths, roll in radians, two log scales, and shear.
    motion: Array
    # How far the points moved apart from the head as a whole, in face widths.
    strain: float


class PatchTracker:
    """Starts at a mesh. Every frame is matched to that first patch, so errors do not add up."""

    def __init__(self, frame: Frame, mesh: Mesh) -> None:
        centre, size = mesh.extent
        self.matrix = placement(centre, float(max(size / PATCH)), mesh.roll_rad, PATCH)
        self._shrink = max(1, int(scale_of(self.matrix)))
        self.patch = Cutout(frame, self.matrix, PATCH, self._shrink).patch(self.matrix)
        self._template = _texture(cv2.cvtColor(self.patch, cv2.COLOR_RGB2GRAY))
        outline = _outline(self._template)
        self._outline = (outline - outline.mean()) / (outline.std() * outline.size + 1e-6)
        self._residual = np.zeros_like(_POINTS)
        # A point on bare skin has little to hold on to, and counts for less.
        texture = cv2.cornerMinEigenVal(self._template, 13)[tuple(_POINTS.astype(int).T[::-1])]
        self._trust = np.minimum(texture / (median(texture) + 1e-9), 2) + 1e-3
        self._shares = self._trust / self._trust.sum()

    def follow(self, frame: Frame) -> Step | None:
        """Move to `frame`. None means that what is there no longer looks like the face."""
        matrix = self.matrix
        cutout = Cutout(frame, matrix, PATCH, self._shrink, margin=0.06)
        for levels in (2, 1):
            fit, residual = self._match(cutout.grey_patch(matrix), levels)
            # Plain floats: at this size, NumPy's overhead is all of its cost.
            (xx, yx), (xy, yy), (x, y) = fit.tolist()
            xx, xy, yx, yy = xx / _UNIT, xy / _UNIT, yx / _UNIT, yy / _UNIT
            if not math.isfinite(xx + xy + yx + yy + x + y) or max(map(abs, (xx, xy, yx, yy))) > 0.25:
                return None
            matrix = matrix @ (
                (1 + xx, xy, x - xx * _MIDDLE_X - xy * _MIDDLE_Y),
                (yx, 1 + yy, y - yx * _MIDDLE_X - yy * _MIDDLE_Y),
                (0.0, 0.0, 1.0),
            )
            shift = max(abs(x), abs(y))
            if shift > 4:
                cutout = Cutout(frame, matrix, PATCH, self._shrink, margin=0.06)
            if shift < 1.5:
                break
        patch = cutout.patch(matrix)
        if _likeness(_outline(cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY)), self._outline) < _MIN_LIKENESS:
            return None
        strain = np.minimum(np.abs(residual - self._residual) @ _BOTH, 4) @ self._shares
        motion = motion_between(self.matrix, matrix)
        self.matrix, self._residual = matrix, residual
        return Step(patch, motion, float(strain) / PATCH[0])

    def _match(self, grey: Array, levels: int) -> tuple[Array, Array]:
        """The affine flow about the patch's middle, and what it leaves of each point's."""
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            self._template, _texture(grey), _POINTS, None, winSize=(16, 16), maxLevel=levels, criteria=_STOP
        )
        flow = (found - _POINTS).astype("f8")
        trust = self._trust * status.ravel()
        # Smooth weights, as RANSAC's changing choice of points would itself shake the patch.
        residual = flow - np.sort(flow, axis=0)[len(flow) // 2]
        for reach in (4.0, 0.5):
            weighted = _DESIGN.T * (trust / (1 + (residual * residual).dot(_BOTH) / reach))
            fit = cv2.solve(weighted.dot(_DESIGN) + _STIFFNESS, weighted.dot(flow))[1]
            residual = flow - _DESIGN.dot(fit)
        return fit, residual


def motion_between(before: Array, after: Array) -> Array:
    (xx, xy, x), (yx, yy, y), _ = cv2.solve(before, after)[1].tolist()
    xx, yy = xx - 1, yy - 1
    x, y = (x + xx * _MIDDLE_X + xy * _MIDDLE_Y) / PATCH[0], (y + yx * _MIDDLE_X + yy * _MIDDLE_Y) / PATCH[0]
    return np.array([x, y, (yx - xy) / 2, xx, yy, (yx + xy) / 2])


def matrix_of(motion: Array) -> Array:
    """Undoes `motion_between`: `before` times this is `after`."""
    x, y, roll, wider, taller, shear = motion
    linear = np.array([[wider, shear - roll], [shear + roll, taller]])
    shift = PATCH[0] * np.array([x, y]) - linear @ (_MIDDLE_X, _MIDDLE_Y)
    return np.eye(3) + np.vstack([np.column_stack([linear, shift]), np.zeros(3)])


def _texture(grey: Array) -> Array:
    """Grey at a fixed mean and contrast, so that a change of light is not taken for motion."""
    mean, spread = cv2.meanStdDev(grey[12:96, 14:82])
    gain = 36 / max(spread.item(), 0.5)
    return cv2.addWeighted(grey, gain, grey, 0, 128 - gain * mean.item())


def _outline(grey: Array) -> Array:
    """The face's coarse pattern, which noise does not change."""
    return cv2.resize(grey[8:104, 12:84], (12, 16), interpolation=cv2.INTER_AREA).ravel()


def _likeness(outline: Array, standardised: Array) -> float:
    """The correlation with an outline that has had its mean and spread taken out."""
    return float(standardised.dot(outline)) / (cv2.meanStdDev(outline)[1].item() + 1e-6)
