"""Deciding whose face to measure, and staying with that person."""

import math

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.detector import Detection, detect_faces
from vqa.face.mesh import Mesh, fit_mesh, fit_meshes, search_meshes
from vqa.video import Frame

_LOOK_AROUND_S = 1.5
_LONGEST_UNSEEN_S = 6.0
_GLANCE_SIDE = 24
_GLANCE_CHANGE = 12  # grey levels in one cell: above noise and drift, below what a face brings
_RETRY_S = 0.2
_FULL_SEARCH_S = 2.0
_HOME_MEMORY_S = 6.0
_BYSTANDER_MEMORY_S = 4.0
_CLEARLY_LARGER = 1.6


class Subject:
    """The main face: the largest at first, and after that the same person."""

    def __init__(self) -> None:
        # Rises when the face followed so far turns out to be somebody else's.
        self.person = 0
        self.other_faces = 0
        self.forget_places()

    def forget_places(self) -> None:
        """For when the frame's size changes, and with it what every place means."""
        self._home: Detection | None = None  # where the person usually is
        self._bystanders: list[tuple[float, Detection]] = []
        self._since_s = self._seen_s = 0.0
        self._larger_since_s: float | None = None
        self._looked_s = self._searched_s = -math.inf
        self._empty_room: tuple[float, Array] | None = None  # when nobody else was there, and a glance at it

    def locate(self, frame: Frame, expected: Detection | None, *, tracked: bool) -> Mesh | None:
        """The person's mesh. `expected` is the face in the frame before; `tracked` says that it was followed."""
        mesh = fit_mesh(frame, expected, passes=1 if tracked else 2) if expected else None
        if mesh is None:
            if expected or frame.time_s - self._looked_s >= _RETRY_S:
                mesh = self._find(frame)
        elif frame.time_s - self._looked_s >= _LOOK_AROUND_S:
            mesh = self._look_around(frame, mesh)
        if mesh:
            self._remember(frame.time_s, mesh.detection)
        return mesh

    def _find(self, frame: Frame) -> Mesh | None:
        home, self._looked_s, self._empty_room = self._home, frame.time_s, None
        if frame.time_s - self._searched_s >= _FULL_SEARCH_S:
            meshes, self._searched_s = search_meshes(frame), frame.time_s
        else:
            meshes = fit_meshes(
                frame, detect_faces(frame, round(home.roll_rad / (math.pi / 2)) if home else 0)
            )
        free = meshes
        if home:
            free = [mesh for mesh in meshes if not self._is_bystander(frame.time_s, mesh.detection, home)]
            free.sort(key=lambda mesh: mesh.detection.distance(home))
        chosen = free[0] if free else None
        self._note_bystanders(frame.time_s, [mesh.detection for mesh in meshes if mesh is not chosen])
        return chosen

    def _look_around(self, frame: Frame, mesh: Mesh) -> Mesh:
        now_s = self._looked_s = frame.time_s
        glance = _glance(frame)
        if self._still_alone(frame, glance, mesh.detection):
            return mesh
        faces = detect_faces(frame, round(mesh.roll_rad / (math.pi / 2)))
        fitted = (fit_mesh(frame, face) for face in faces[:4] if face.distance(mesh.detection) > 0.7)
        others = [other for other in fitted if other and other.detection.distance(mesh.detection) > 0.6]
        self._empty_room = None if others else (now_s, glance)
        home = self._home or mesh.detection
        at_home = [other for other in others if other.detection.distance(home) < 0.45]
        larger = [other for other in others if other.width_px > _CLEARLY_LARGER * mesh.width_px]
        self._larger_since_s = (self._larger_since_s or now_s) if larger else None
        chosen = mesh
        if at_home and mesh.detection.distance(home) > 0.8:
            chosen = at_home[0]  # somebody passed in front and took the mesh along
        elif self._larger_since_s and now_s - self._larger_since_s >= max(
            self._larger_since_s - self._since_s, 2.5
        ):
            # A much nearer face has stayed longer than ours was alone: ours was in the background.
            chosen, self._home, self._larger_since_s = larger[0], None, None
            self.person += 1
        self._note_bystanders(now_s, [face.detection for face in (mesh, *others) if face is not chosen])
        return chosen

    def _still_alone(self, frame: Frame, glance: Array, face: Detection) -> bool:
        """Nobody can have come in if nothing has changed but the head. That spares the detector."""
        if self._empty_room is None or frame.time_s - self._empty_room[0] > _LONGEST_UNSEEN_S:
            return False
        change = cv2.absdiff(glance, self._empty_room[1])
        cells = _GLANCE_SIDE / np.array([frame.width, frame.height])
        (left, top), (right, bottom) = (
            np.rint((face.centre + side * face.width_px) * cells).clip(0).astype(int) for side in (-0.9, 0.9)
        )
        change[top:bottom, left:right] = 0
        return bool(change.max() < _GLANCE_CHANGE * min(glance.mean() / 100, 1))

    def _is_bystander(self, now_s: float, face: Detection, home: Detection) -> bool:
        recent = (other for time_s, other in self._bystanders if now_s - time_s < _BYSTANDER_MEMORY_S)
        return any(face.distance(other) < min(face.distance(home), 2.0) for other in recent)

    def _note_bystanders(self, now_s: float, faces: list[Detection]) -> None:
        self.other_faces = len(faces)
        if faces:
            self._bystanders = [(now_s, face) for face in faces]

    def _remember(self, now_s: float, face: Detection) -> None:
        if self._home is None:
            self._home, self._since_s = face, now_s
        home, pull = self._home, min(now_s - self._seen_s, 1) / _HOME_MEMORY_S
        centre = home.centre + pull * (face.centre - home.centre)
        width_px = home.width_px + pull * (face.width_px - home.width_px)
        self._home, self._seen_s = Detection(centre, width_px, face.roll_rad, face.logit), now_s


def _glance(frame: Frame) -> Array:
    scene = frame.sample(2 * max(1, max(frame.width, frame.height) // 256))
    return cv2.resize(scene, (_GLANCE_SIDE, _GLANCE_SIDE), interpolation=cv2.INTER_AREA)
