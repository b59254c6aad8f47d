"""Following the main face through a video: a mesh now and then, optical flow in between."""

from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array, Image
from vqa.face.detector import Detection
from vqa.face.flow import PatchTracker, Step, motion_between
from vqa.face.geometry import mapped, scale_of
from vqa.face.mesh import Mesh
from vqa.face.subject import Subject
from vqa.video import Frame

# Mesh runs come at random intervals. At a fixed one, any trace of them would be a rhythm like a pulse.
_MESH_INTERVAL_S = (0.3, 1.0)


@dataclass(frozen=True)
class Anchor:
    """A new mesh, and the upright patch that it gives."""

    mesh: Mesh
    patch: Image
    matrix: Array  # from the patch to the frame
    points: Array  # the mesh within the patch


@dataclass(frozen=True)
class Sighting:
    """The face in one frame. On a mesh run it has both the followed patch and the new one."""

    step: Step | None
    anchor: Anchor | None
    matrix: Array
    motion: Array  # as in `Step`; NaN where the face was absent just before

    @property
    def patch(self) -> Image:
        latest = self.anchor or self.step
        assert latest is not None
        return latest.patch


class FaceTracker:
    def __init__(self) -> None:
        self.subject = Subject()
        self._flow: PatchTracker | None = None
        self._anchor: Anchor | None = None
        self._next_mesh_s = 0.0
        self._size = (0, 0)
        self._random = np.random.default_rng(0)

    def track(self, frame: Frame) -> Sighting | None:
        if (frame.width, frame.height) != self._size:
            self._size, self._flow = (frame.width, frame.height), None
            self.subject.forget_places()
        flow = self._flow
        step = flow.follow(frame) if flow else None
        if flow and step and frame.time_s < self._next_mesh_s:
            return Sighting(step, None, flow.matrix, step.motion)
        expected = self._expected()
        mesh = self.subject.locate(frame, expected, tracked=step is not None)
        if mesh is None:
            self._flow = self._anchor = None
            return None
        self._flow = PatchTracker(frame, mesh)
        matrix = self._flow.matrix
        self._anchor = Anchor(mesh, self._flow.patch, matrix, mapped(np.linalg.inv(matrix), mesh.points))
        self._next_mesh_s = frame.time_s + self._random.uniform(*_MESH_INTERVAL_S)
        if flow is None or expected is None or mesh.detection.distance(expected) > 0.6:
            return Sighting(None, self._anchor, matrix, np.full(6, np.nan))
        return Sighting(
            step, self._anchor, matrix, step.motion if step else motion_between(flow.matrix, matrix)
        )

    def points(self) -> Array | None:
        """The mesh, carried to the latest frame."""
        return mapped(self._flow.matrix, self._anchor.points) if self._flow and self._anchor else None

    def _expected(self) -> Detection | None:
        points = self.points()
        if points is None or self._anchor is None or self._flow is None:
            return None
        depth_px = self._anchor.mesh.depth_px * scale_of(self._flow.matrix) / scale_of(self._anchor.matrix)
        return Mesh(points, depth_px, self._anchor.mesh.logit).detection
