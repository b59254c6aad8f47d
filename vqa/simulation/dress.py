"""Beards, glasses and shirts, drawn onto a portrait. Each function returns how much of each pixel it covers."""

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.face.mesh import EYES, MOUTH
from vqa.simulation.masks import filled, smooth_field

# Round the jaw from ear to ear, and back over the cheeks and under the nose.
_BEARD = [93, 132, 58, 172, 136, 150, 149, 176, 148, 152, 377, 400, 378, 379, 365, 397, 288, 361, 323]
_BEARD += [411, 426, 326, 2, 97, 206, 187]


def add_beard(image: Array, points: Array, width_px: float, rng: np.random.Generator) -> Array:
    shape = image.shape[:2]
    area = filled(shape, [points[_BEARD]], 0.025 * width_px) * (
        1 - filled(shape, [points[MOUTH]], 0.01 * width_px)
    )
    strands = cv2.resize(smooth_field(rng, (shape[0] // 3, shape[1]), 1.2), shape[::-1])
    cover = area * np.clip(rng.uniform(0.45, 1.1) + 0.2 * strands, 0, 1)
    hair = np.array([1, 0.85, 0.75]) * rng.choice([20, 35, 60, 140]) * np.exp(0.3 * strands)[..., None]
    image += cover[..., None] * (hair - image)
    return cover


def lens_centres(points: Array, width_px: float) -> list[Array]:
    return [points[eye].mean(0) + np.array([0, 0.02 * width_px]) for eye in EYES]


def add_glasses(image: Array, points: Array, width_px: float, rng: np.random.Generator) -> Array:
    half = width_px * np.array([0.18, rng.uniform(0.1, 0.16)])
    turns = np.linspace(0, 2 * np.pi, 40)
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    rim = half * np.sign(ring) * np.abs(ring) ** rng.uniform(0.45, 1)
    left, right = lens_centres(points, width_px)
    across = half * [1, 0]
    lines = [left + rim, right + rim, [left + across, right - across]]
    lines += [[left - across, points[127]], [right + across, points[356]]]
    drawn = np.zeros(image.shape[:2], "u1")
    thickness = max(1, round(rng.uniform(0.006, 0.025) * width_px))
    cv2.polylines(drawn, [np.rint(line).astype("i4") for line in lines], False, 255, thickness, cv2.LINE_AA)
    cover = cv2.GaussianBlur(drawn.astype("f4") / 255, (0, 0), 0.6)
    image += cover[..., None] * (rng.choice([15, 40, 150]) * np.exp(rng.normal(0, 0.15, 3)) - image)
    return cover


def add_shirt(image: Array, where: Array, centre: Array, width_px: float, rng: np.random.Generator) -> Array:
    """Light or dark, and plain, creased, patterned or striped. `centre` is the face's."""
    down, across = (np.indices(where.shape, "f4") - centre[::-1, None, None]) / width_px
    cover = where * np.clip(20 * (down - 0.55 - 0.5 * np.exp(-((across / 0.45) ** 4))), 0, 1)
    cloth = rng.choice([0.01, 0.06, 0.25]) * smooth_field(rng, where.shape, rng.uniform(0.03, 0.3) * width_px)
    cloth += rng.choice([0, 0, 0, 0.4]) * np.sin(rng.uniform(15, 70) * rng.choice([down, across]))
    colour = rng.choice([18, 45, 100, 190]) * np.exp(rng.normal(0, 0.25, 3))
    image += cover[..., None] * (colour * np.exp(cloth)[..., None] - image)
    return cover
