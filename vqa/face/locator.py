"""The face regions that the occlusion degradation covers."""

from degradations import FaceRegions
from vqa.arrays import Image
from vqa.face.mesh import CHEEKS, FOREHEAD
from vqa.face.tracker import FaceTracker
from vqa.video import Frame


class RegionLocator:
    """Call with each frame of one video, in order."""

    def __init__(self) -> None:
        self._tracker = FaceTracker()

    def __call__(self, time_s: float, image: Image) -> FaceRegions | None:
        self._tracker.track(Frame(time_s, image))
        points = self._tracker.points()
        if points is None:
            return None
        return FaceRegions(points[FOREHEAD], tuple(points[cheek] for cheek in CHEEKS))
