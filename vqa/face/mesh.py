"""The 468-point face mesh, and the parts of the face that it outlines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vqa.arrays import Array
from vqa.face.detector import Detection, detect_faces, detect_unusual_faces
from vqa.face.geometry import cut_patch, mapped, placement, scale_of
from vqa.face.networks import levelled, run_network
from vqa.video import Frame

# Point numbers of MediaPipe's mesh. Pairs are in the picture's order, left first.
# fmt: off
OVAL = [10, 338, 297, 332, 284, 251, 389, 356, 454, 323, 361, 288, 397, 365, 379, 378, 400, 377,
        152, 148, 176, 149, 150, 136, 172, 58, 132, 93, 234, 127, 162, 21, 54, 103, 67, 109]
EYES = ([33, 160, 159, 158, 133, 153, 145, 144], [263, 387, 386, 385, 362, 380, 374, 373])
BROWS = ([70, 63, 105, 66, 107, 55, 65, 52, 53, 46], [300, 293, 334, 296, 336, 285, 295, 282, 283, 276])
MOUTH = [61, 40, 37, 0, 267, 270, 291, 321, 314, 17, 84, 91]
NOSTRILS = [64, 79, 1, 309, 294, 326, 2, 97]
FOREHEAD = [21, 54, 103, 67, 109, 10, 338, 297, 332, 284, 251, 300, 293, 334, 296, 336, 107, 66, 105, 63, 70]
CHEEKS = ([234, 116, 117, 118, 119, 100, 142, 203, 206, 216, 214, 138, 58, 132, 93],
          [454, 345, 346, 347, 348, 329, 371, 423, 426, 436, 434, 367, 288, 361, 323])
# fmt: on
_SIZE = (192, 192)
_SURE_LOGIT = 1.2
_MARGIN = 1.5  # the network expects the face to fill two thirds of its input


@dataclass(frozen=True)
class Mesh:
    points: Array  # 468 x 2, in frame pixels
    depth_px: Array  # away from the camera
    logit: float

    @cached_property
    def roll_rad(self) -> float:
        across = self.points[263] - self.points[33]
        return float(np.arctan2(across[1], across[0]))

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The centre, and the width and height, of the box that is upright with the face."""
        turn = placement(np.zeros(2), 1, self.roll_rad, (1, 1))[:2, :2]
        upright = self.points @ turn
        low, high = upright.min(0), upright.max(0)
        return turn @ ((low + high) / 2), high - low

    @property
    def width_px(self) -> float:
        return float(self.extent[1][0])

    @property
    def detection(self) -> Detection:
        return Detection(self.extent[0], float(self.extent[1].max()), self.roll_rad, self.logit)

    @property
    def yaw_deg(self) -> float:
        return self._tilt_deg(234, 454)

    @property
    def pitch_deg(self) -> float:
        return self._tilt_deg(10, 152)

    def _tilt_deg(self, first: int, second: int) -> float:
        flat = np.linalg.norm(self.points[second] - self.points[first])
        return float(np.degrees(np.arctan2(self.depth_px[second] - self.depth_px[first], flat)))


def fit_mesh(frame: Frame, near: Detection, *, passes: int = 1) -> Mesh | None:
    """The mesh of the face at about `near`, or None if there is none. A second pass centres it better."""
    mesh = None
    for _ in range(passes):
        if not 8 <= near.width_px <= 3 * max(frame.width, frame.height):
            return None
        matrix = placement(near.centre, _MARGIN * near.width_px / _SIZE[0], near.roll_rad, _SIZE)
        view = cut_patch(frame, matrix, _SIZE)
        points, logit = run_network("face_landmark", levelled(view, view[48:152, 56:136]))
        points = points.reshape(-1, 3)
        mesh = Mesh(mapped(matrix, points[:, :2] - 0.5), points[:, 2] * scale_of(matrix), logit.item())
        near = mesh.detection
    return mesh if mesh and mesh.logit > 0 else None


def fit_meshes(frame: Frame, faces: list[Detection]) -> list[Mesh]:
    return [mesh for face in faces[:4] if (mesh := fit_mesh(frame, face, passes=2))]


def search_meshes(frame: Frame) -> list[Mesh]:
    """Every face, largest first. Slow, as it also finds those that are sideways, upside down or very small."""
    best: list[Mesh] = []
    best_logit = -np.inf
    for quarters in range(4):
        faces = detect_faces(frame, quarters)
        # Upright is much the likeliest, so another way up has to be clearly better.
        logit = max((face.logit for face in faces), default=-np.inf) - 0.7 * bool(quarters)
        if logit > best_logit and (meshes := fit_meshes(frame, faces)):
            best, best_logit = meshes, logit
        if best_logit > _SURE_LOGIT:
            break
    return best or next(filter(None, (fit_meshes(frame, faces) for faces in detect_unusual_faces(frame))), [])
