"""Real footage, tracked once and kept ready, so that many pulses can be planted in it."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.errors import VideoError
from vqa.face.flow import PATCH
from vqa.face.geometry import placement
from vqa.face.mesh import OVAL, Mesh, fit_mesh, search_meshes
from vqa.face.tracker import FaceTracker
from vqa.simulation.masks import blob, filled, skin_mask
from vqa.video import Frame, Video

MAX_FACE_WIDTH_PX = 220
_MIN_FACE_SHARE = 0.5  # of the frames
_ROOM_WIDTHS = 1.4  # how much of the picture is kept on each side of the face's middle
_MASK_WIDTH_PX = 64  # the face's width in a mask: blood has no finer detail
_SEARCH_STEP_S = 1.0


@dataclass(frozen=True)
class Skin:
    """Where the skin is in one frame."""

    box: tuple[slice, slice]  # the rows and columns of the frame that `mask` is stretched over
    mask: Array  # 0 to 1, with the neck
    face: Array  # each mask pixel's share of the green light from the face's bare skin
    from_patch: Array  # 3x3, from the upright patch to the mask


@dataclass(frozen=True)
class Footage:
    times_s: Array
    images: Array  # frames x height x width x 3, in a temporary file
    skins: list[Skin | None]

    @property
    def frame_rate_hz(self) -> float:
        return (len(self.times_s) - 1) / float(self.times_s[-1])

    @property
    def duration_s(self) -> float:
        return len(self.times_s) / self.frame_rate_hz

    def video(self) -> Video:
        return Video.from_frames(lambda: zip(self.times_s, self.images, strict=True))


def read_footage(video: Video, first_s: float) -> Footage:
    """The start of a video, cut down to the face and its surroundings, and shrunk if the face is large."""

    def frames() -> Iterator[Frame]:
        return takewhile(lambda frame: frame.time_s < first_s - 1e-6, video)

    times_s, places = _survey(frames())
    if len(times_s) > 1 and len(places):
        images = _stored(frames(), len(times_s), places)
        tracker = FaceTracker()
        skins = [
            _find_skin(Frame(time_s, image), tracker) for time_s, image in zip(times_s, images, strict=True)
        ]
        if np.mean([skin is not None for skin in skins]) >= _MIN_FACE_SHARE:
            return Footage(times_s, images, skins)
    raise VideoError(
        "A face is in view for under half of the video, so no pulse can be planted. Use another."
    )


def _survey(frames: Iterator[Frame]) -> tuple[Array, Array]:
    """Every frame's time, and now and then the face's x, y and width as shares of the frame's width."""
    times_s, places, due_s = [], [], 0.0
    for frame in frames:
        times_s.append(frame.time_s)
        if frame.time_s >= due_s:
            due_s += _SEARCH_STEP_S
            places += [
                np.r_[mesh.extent[0], mesh.width_px] / frame.width for mesh in search_meshes(frame)[:1]
            ]
    return np.array(times_s), np.array(places)


def _stored(frames: Iterator[Frame], count: int, places: Array) -> Array:
    images = None
    for index, frame in enumerate(frames):
        if images is None:
            size = np.array([frame.width, frame.height])
            centres, width_px = places[:, :2] * frame.width, np.median(places[:, 2]) * frame.width
            low = np.maximum(centres.min(0) - _ROOM_WIDTHS * width_px, 0) // 2 * 2
            high = np.minimum(centres.max(0) + _ROOM_WIDTHS * width_px, size) // 2 * 2
            width, height = ((high - low) * min(1, MAX_FACE_WIDTH_PX / width_px) // 2 * 2).astype(int)
            with tempfile.TemporaryFile() as file:  # the map keeps it until it is dropped
                images = np.asarray(np.memmap(file, "u1", "w+", shape=(count, height, width, 3)))
        # A call may change its picture's size midway.
        left, top, right, bottom = (np.r_[low, high] * np.tile((frame.width, frame.height) / size, 2)).astype(
            int
        )
        image = frame.crop((left & ~1, top & ~1, right, bottom))
        images[index] = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    assert images is not None
    return images


def _find_skin(frame: Frame, tracker: FaceTracker) -> Skin | None:
    """From a new mesh and this frame's own colours, so that the pulse does not slip where the scan's cells do."""
    tracker.track(frame)
    if (points := tracker.points()) is None:
        return None
    followed = Mesh(points, np.zeros(len(points)), 0.0)
    return _skin(frame.rgb(), fit_mesh(frame, followed.detection) or followed)


def _skin(image: Image, mesh: Mesh) -> Skin | None:
    (centre, size), width_px = mesh.extent, mesh.width_px
    low = np.maximum(centre - width_px * np.array([0.85, 1.0]), 0).astype(int)
    high = np.minimum(centre + width_px * np.array([0.85, 1.3]), image.shape[1::-1]).astype(int)
    small_size = ((high - low) * _MASK_WIDTH_PX / width_px).astype(int)
    if small_size.min() < 8:
        return None
    box = np.s_[low[1] : high[1], low[0] : high[0]]
    small = cv2.resize(image[box], small_size.tolist(), interpolation=cv2.INTER_AREA).astype("f4")
    scale = small_size / (high - low)
    shift = (0.5 - low) * scale - 0.5
    points = mesh.points * scale + shift
    oval = filled(small.shape[:2], [points[OVAL]], 1.0)
    # Real skin varies more than a studio portrait's, and in shade it has blood all the same.
    mask = np.minimum(1.5 * skin_mask(small, points, oval, _MASK_WIDTH_PX, tolerance=1.5, darkest=0.12), 1)
    # Hair and walls can have the skin's colour, so outside the face only the neck counts.
    neck = blob(oval.shape, points[152], 0.25 * _MASK_WIDTH_PX, 0.35 * _MASK_WIDTH_PX)
    mask *= np.clip(4 * neck - 0.6, oval, 1)
    face = (mask > 0.6) * oval * (small[..., 1] + 1)
    if not face.any():
        return None
    to_mask = np.array([[scale[0], 0, shift[0]], [0, scale[1], shift[1]], [0, 0, 1]])
    from_patch = to_mask @ placement(centre, float(max(size / PATCH)), mesh.roll_rad, PATCH)
    return Skin(box, mask.astype("f4"), (face / face.sum()).astype("f4"), from_patch)
