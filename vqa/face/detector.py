"""Where the faces in a frame are (MediaPipe's full-range BlazeFace)."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.geometry import mapped, placement
from vqa.face.networks import levelled, run_network
from vqa.video import Frame

_SIDE = 192
# One anchor per 4x4 pixels, row by row.
_ANCHORS = (np.stack(np.meshgrid(np.arange(48), np.arange(48)), -1).reshape(-1, 2) + 0.5) * 4
_MIN_LOGIT = -0.8  # lenient, as the mesh then confirms each face


@dataclass(frozen=True)
class Detection:
    centre: Array
    width_px: float
    roll_rad: float
    logit: float

    def distance(self, other: "Detection") -> float:
        """How far apart two faces are in place and size, in face widths."""
        apart = np.linalg.norm(self.centre - other.centre) / max(self.width_px, other.width_px)
        return float(apart + abs(np.log(self.width_px / other.width_px)))


def detect_faces(frame: Frame, quarters: int = 0) -> list[Detection]:
    """The faces that are upright after `quarters` quarter turns, largest first."""
    middle = np.array([frame.width, frame.height]) / 2
    return _detect(frame, middle, max(frame.width, frame.height), quarters)


def detect_unusual_faces(frame: Frame) -> Iterator[list[Detection]]:
    """Further looks: from afar, where a blurred or grainy face looks clean, then close up for a tiny one."""
    size = np.array([frame.width, frame.height])
    yield _detect(frame, size / 2, 2.2 * size.max(), 0)
    for place in ((0.5, 0.4), (0.27, 0.27), (0.73, 0.27), (0.27, 0.73), (0.73, 0.73)):
        yield _detect(frame, size * place, 0.55 * size.max(), 0)


def _detect(frame: Frame, centre: Array, side_px: float, quarters: int) -> list[Detection]:
    matrix = placement(centre, side_px / _SIDE, quarters * np.pi / 2, (_SIDE, _SIDE))
    step = int(side_px / _SIDE / 5) * 2
    scene = frame.sample(step) if step else frame.rgb()
    scene = cv2.blur(scene, (round(side_px / max(step, 1) / _SIDE) | 1,) * 2)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    view = cv2.warpAffine(scene, matrix[:2] / max(step, 1), (_SIDE, _SIDE), flags=flags)
    boxes, logits = run_network("face_detection_full_range_sparse", levelled(view, view) * 2 - 1)
    boxes, logits = boxes[0], logits.ravel()
    faces: list[Detection] = []
    likely = np.flatnonzero(logits > _MIN_LOGIT)
    for index in likely[np.argsort(-logits[likely])]:
        points = mapped(matrix, boxes[index].reshape(8, 2) + _ANCHORS[index])
        across = points[3] - points[2]  # from eye to eye
        width_px = float(max(boxes[index, 2], 1) * side_px / _SIDE)
        face = Detection(points[0], width_px, float(np.arctan2(across[1], across[0])), float(logits[index]))
        if all(face.distance(kept) > 0.6 for kept in faces):
            faces.append(face)
    return sorted(faces, key=lambda face: -face.width_px)
