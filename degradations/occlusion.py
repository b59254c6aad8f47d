"""Cloth or hair over parts of the face, moving with it."""

import math

import cv2
import numpy as np

from degradations import grain
from degradations.frame import Array, Context, FaceRegions, Frames

_TEXTURE_PX = 256
_TEXELS_PER_FACE = 96  # from the forehead down to the cheeks
_FRINGE_TEXELS = 36  # face meshes stop short of the hairline, so the forehead's cover reaches further up
_SENSOR_SIGMA = 1.5  # a patch without noise would be easier to spot than any real cover
_HAIR = [(22, 19, 18), (48, 34, 27), (88, 60, 40), (130, 68, 38), (186, 152, 100), (160, 158, 155)]
_CLOTH = [(150, 190, 220), (228, 228, 224), (34, 34, 38), (40, 56, 104), (140, 40, 48), (196, 170, 138)]


def occlusion(frames: Frames, context: Context, part: str, *, material: str) -> Frames:
    """Frames before the first face stay as they are. Where the face is lost, the cover stays put."""
    assert context.locate_face is not None
    regions, textures = None, None
    for frame in frames:
        regions = context.locate_face(frame) or regions
        if regions is None:
            yield frame
            continue
        parts = {"forehead": (regions.forehead,), "cheeks": regions.cheeks}
        if textures is None:
            # Lit once: following the frame's brightness would copy the pulse onto the cover.
            light = min(1.0, float(np.percentile(frame.image[::4, ::4], 90)) / 200)
            textures = {name: _texture(context.rng, material, light) for name in parts}
        image, placing = frame.image.copy(), _placing(regions)
        for name, polygons in parts.items():
            lifts = np.outer(np.linspace(0, -_FRINGE_TEXELS, 5) if name == "forehead" else [0], placing[:, 1])
            for polygon in polygons if part in (name, "both") else ():
                _cover(image, np.asarray(polygon) + lifts[:, None], textures[name], placing, context.rng)
        yield frame._replace(image=image)


def _placing(regions: FaceRegions) -> Array:
    """The 2x3 matrix from texture to image: it moves, turns and scales with the face."""
    top = np.mean(regions.forehead, axis=0)
    down = np.mean([np.mean(cheek, axis=0) for cheek in regions.cheeks] or [top], axis=0) - top
    x, y = down / _TEXELS_PER_FACE if math.hypot(*down) >= 1 else (0.0, 1.0)
    turn = np.array([[y, x], [-x, y]])
    return np.column_stack([turn, top - turn @ [_TEXTURE_PX / 2, _TEXTURE_PX / 4]])


def _cover(image: Array, outlines: Array, texture: Array, placing: Array, rng: np.random.Generator) -> None:
    """Paint the union of `outlines`. The soft edge lies outside them, so that no pulse shows through."""
    if outlines.shape[1] < 3 or not np.isfinite(outlines).all():
        return
    soft_px = max(1, round(0.03 * np.ptp(outlines[0], axis=0).min()))
    left, top = np.maximum(outlines.min(axis=(0, 1)) - 3 * soft_px, 0).astype(int)
    right, bottom = np.minimum(outlines.max(axis=(0, 1)) + 3 * soft_px + 2, image.shape[1::-1]).astype(int)
    if right <= left or bottom <= top:
        return
    behind = image[top:bottom, left:right]
    mask = np.zeros(behind.shape[:2], np.uint8)
    for corners in np.rint((outlines - [left, top]) * 16).astype(np.int32):
        cv2.fillPoly(mask, [corners], 255, cv2.LINE_AA, shift=4)
    kernel = np.ones((2 * soft_px + 1,) * 2, np.uint8)
    alpha = cv2.blur(cv2.dilate(mask, kernel), kernel.shape).astype(np.float32) / 255
    moved = placing - [[0, 0, left], [0, 0, top]]
    patch = cv2.warpAffine(texture, moved, mask.shape[::-1], borderMode=cv2.BORDER_REFLECT)
    patch = grain.add_noise(patch, grain.normal(rng, patch.shape), _SENSOR_SIGMA)
    behind[:] = cv2.blendLinear(patch, behind, alpha, 1 - alpha)


def _texture(rng: np.random.Generator, material: str, light: float) -> Array:
    def waves(columns: int, rows: int) -> Array:
        coarse = rng.standard_normal((rows, columns), np.float32)
        return cv2.resize(coarse, (_TEXTURE_PX, _TEXTURE_PX), interpolation=cv2.INTER_CUBIC)

    if material == "black":
        return np.zeros((_TEXTURE_PX, _TEXTURE_PX, 3), np.uint8)
    if material == "hair" or (material == "any" and rng.random() < 0.5):
        palette = _HAIR
        strands = 0.18 * waves(128, 6) + 0.12 * waves(28, 4)
        rows, columns = np.indices(strands.shape, np.float32)
        shading = cv2.remap(
            strands, columns + 5 * waves(4, 6), rows, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
        )
        shading += 0.1 * waves(5, 7)
    else:
        palette = _CLOTH
        shading = 0.07 * waves(5, 26) + 0.05 * waves(6, 6) + 0.025 * waves(128, 128)
    colour = rng.choice(palette) * rng.uniform(0.8, 1.05) * rng.uniform(0.94, 1.06, 3)
    return np.clip(light * colour * (1 + shading[..., None]), 0, 255).astype(np.uint8)
