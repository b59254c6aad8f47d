"""The skin's colour beside the whites of the eyes, which are about equally bright in everyone."""

import cv2
import numpy as np

from vqa.arrays import Array, Image, median, pixels_in
from vqa.face.geometry import cut_patch
from vqa.face.mesh import CHEEKS, EYES
from vqa.face.tracker import Anchor
from vqa.video import Frame

CHANNELS = ("red", "green", "blue")
_ZOOM = 2  # the whites are a few pixels wide in the patch, so the eyes are cut out again at this size
_LID_DROP_PX = 7
_MIDDLE = slice(24, 72)  # columns of the patch that a light from any side reaches


def sample_complexion(frame: Frame, anchor: Anchor, bare: Array) -> dict[str, float]:
    """`bare` is the skin in the patch that nothing covers."""
    points, patch = anchor.points, anchor.patch
    eyes = [points[eye] for eye in EYES]
    found = {"eye_opening": float(np.mean([_opening(eye) for eye in eyes]))}
    for name, outlines in (
        ("cheek", [points[cheek] for cheek in CHEEKS]),
        ("lid", [eye + np.array([0, _LID_DROP_PX]) for eye in eyes]),
    ):
        pixels = pixels_in(patch, _inside(outlines, bare.shape) & bare)
        if len(pixels) >= 10:
            found |= _named(name, median(pixels[::2].T))
    if bare[:, _MIDDLE].sum() >= 20:
        found |= _of_shine(patch, bare)
    return found | _of_eyes(frame, anchor, eyes)


def _of_shine(patch: Image, bare: Array) -> dict[str, float]:
    """The skin's surface mirrors the light alike in everyone, so shine stands out more the darker the skin is."""
    weights, blue = bare.astype("f4"), np.log(patch[..., 2].astype("f4") + 2)
    # Against its surroundings, so that a light from one side does not count as shine.
    around = cv2.blur(blue * weights, (21, 21)) / (cv2.blur(weights, (21, 21)) + 1e-6)
    gloss = np.sort((cv2.blur(blue, (3, 3)) - around)[:, _MIDDLE][bare[:, _MIDDLE]])
    pixels = pixels_in(patch, bare)[::2].astype("f4")
    pixels = pixels[np.argsort(pixels @ np.ones(3, "f4"))]
    tenth = max(1, len(pixels) // 10)
    return {
        "gloss": float(gloss[int(0.9 * len(gloss))]),
        "gloss_peak": float(gloss[int(0.985 * len(gloss))]),
        **_named("bare", pixels[4 * tenth : 6 * tenth].mean(0)),
        **_named("shine", pixels[-tenth:].mean(0)),
    }


def _of_eyes(frame: Frame, anchor: Anchor, eyes: list[Array]) -> dict[str, float]:
    corner = np.min(eyes, axis=(0, 1)) - 1
    width, height = np.ceil((np.max(eyes, axis=(0, 1)) + 2 - corner) * _ZOOM).astype(int).tolist()
    matrix = anchor.matrix @ [[1 / _ZOOM, 0, corner[0]], [0, 1 / _ZOOM, corner[1]], [0, 0, 1]]
    strip = cv2.medianBlur(cut_patch(frame, matrix, (width, height)), 3)  # takes out a lamp's glint
    pixels = pixels_in(strip, _inside([(eye - corner) * _ZOOM for eye in eyes], (height, width))).astype("f4")
    if len(pixels) < 20:
        return {}
    # The whites have much blue, and skin, lashes and most irises have little.
    pixels = pixels[np.argsort(pixels[:, 1] + pixels[:, 2])]
    tenth = len(pixels) // 10
    return {
        **_named("white", pixels[-2 * tenth : -max(1, tenth // 4)].mean(0)),
        **_named("whitest", pixels[-max(1, tenth // 4) :].mean(0)),
        "eye_middle": float(pixels[4 * tenth : 6 * tenth].mean()),
        "eye_dark": float(pixels[:tenth].mean()),
    }


def _opening(eye: Array) -> float:
    """An eye's mean height over its width."""
    return cv2.contourArea(eye.astype("f4")) / max(float(np.ptp(eye[:, 0])), 1) ** 2


def _inside(outlines: list[Array], shape: tuple[int, ...]) -> Array:
    corners = [np.rint(outline * 8).astype("i4") for outline in outlines]
    return cv2.fillPoly(np.zeros(shape, "u1"), corners, 1, shift=3).view(bool)


def _named(part: str, rgb: Array) -> dict[str, float]:
    return {f"{part}_{channel}": float(level) for channel, level in zip(CHANNELS, rgb, strict=True)}
