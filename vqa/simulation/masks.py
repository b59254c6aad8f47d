"""Soft masks and fields over a picture of a face, for simulated and for real footage."""

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.mesh import BROWS, EYES, MOUTH


def cheek_colour(image: Array, points: Array) -> Array:
    sites = np.clip(
        np.rint(points[[50, 280, 205, 425, 101, 330, 36, 266]]), 0, np.array(image.shape[1::-1]) - 1
    )
    return np.median(cv2.blur(image, (5, 5))[tuple(sites.astype(int).T[::-1])], axis=0)


def skin_mask(
    image: Array, points: Array, oval: Array, width_px: float, *, tolerance: float = 1.0, darkest: float = 0.3
) -> Array:
    """A soft mask that takes in neck and ears. It shares no code with the segmenter that it helps to test."""
    cheek = cheek_colour(image, points) + 4
    ratio = (cv2.GaussianBlur(image, (0, 0), 0.01 * width_px) + 4) / cheek
    level = ratio.mean(2)
    tint = np.abs(ratio / level[..., None] - 1).max(2)
    alike = np.exp(-((tint / (0.06 + 0.1 * tolerance * oval)) ** 2)) * np.clip(level / darkest - 1, 0, 1)
    parts = filled(oval.shape, [points[part] for part in (*EYES, *BROWS, MOUTH)], 0.008 * width_px)
    near = np.minimum(4 * blob(oval.shape, points[2], 0.42 * width_px, 0.65 * width_px), 1)
    return alike * (1 - parts) * near


def smooth_field(rng: np.random.Generator, shape: tuple[int, ...], grain_px: float) -> Array:
    coarse = rng.standard_normal((int(shape[0] / grain_px) + 2, int(shape[1] / grain_px) + 2), "f4")
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def filled(shape: tuple[int, ...], outlines: list[Array], soft_px: float) -> Array:
    mask = np.zeros(shape, "f4")
    for outline in outlines:
        cv2.fillPoly(mask, [np.rint(outline).astype("i4")], 1)
    return cv2.GaussianBlur(mask, (0, 0), max(soft_px, 0.5))


def blob(shape: tuple[int, ...], centre: Array, across_px: float, down_px: float) -> Array:
    down = np.exp(-0.5 * ((np.arange(shape[0]) - centre[1]) / down_px) ** 2)
    across = np.exp(-0.5 * ((np.arange(shape[1]) - centre[0]) / across_px) ** 2)
    # The far tails would be denormal floats, which are very slow.
    return np.outer(down.round(6), across.round(6)).astype("f4")
