"""The face's muscles: where each pulls the skin, and when."""

from typing import NamedTuple

import numpy as np

from vqa.arrays import Array
from vqa.simulation.scene import Scene
from vqa.simulation.wander import holds, log_uniform, wander


class Muscle(NamedTuple):
    """Lengths are in face widths. A muscle with two sites is a pair, the picture's left first."""

    sites: tuple[int, ...]  # mesh points
    reach: tuple[float, float]  # across and down
    pull: tuple[float, float]  # outward and down, at full strength
    speech: float  # its part in talking


MUSCLES = (
    Muscle((61, 291), (0.12, 0.12), (0.04, -0.03), 0.6),  # the corners of the mouth
    Muscle((205, 425), (0.13, 0.13), (0.012, -0.035), 0.35),  # cheeks, raised
    Muscle((214, 434), (0.11, 0.16), (-0.03, 0.015), 0.7),  # cheeks, drawn in
    Muscle((105, 334), (0.14, 0.13), (0.0, -0.045), 0.25),  # brows, raised
    Muscle((107, 336), (0.08, 0.09), (-0.02, 0.02), 0.1),  # a frown
    Muscle((118, 347), (0.1, 0.06), (0.0, -0.022), 0.15),  # a squint
    Muscle((129, 358), (0.07, 0.1), (0.008, -0.02), 0.3),  # the sides of the nose
    Muscle((0,), (0.12, 0.06), (0.0, -0.02), 0.9),  # the upper lip
    Muscle((200,), (0.14, 0.09), (0.0, -0.03), 0.9),  # the chin
)
SITES = [(muscle, site) for muscle in MUSCLES for site in muscle.sites]
_MOST = 2.0
_AT_REST = 0.012  # a living face is never quite still


def tensions(scene: Scene, speaking: Array, times_s: Array, rng: np.random.Generator) -> Array:
    """Times x `SITES`. The two of a pair act nearly together."""
    columns = []
    changes_per_s, quickness_s = log_uniform(rng, 0.4, 3.0), log_uniform(rng, 0.04, 0.2)
    mood = holds(rng, times_s, changes_per_s, quickness_s)
    for muscle in MUSCLES:
        words = muscle.speech * speaking * wander(rng, times_s, log_uniform(rng, 0.6, 3), 2)
        looks = holds(rng, times_s, changes_per_s, quickness_s) + rng.normal(0, 0.6) * mood
        shared = 0.3 * words + 0.6 * scene.expression * looks
        for _ in muscle.sites:
            own = wander(rng, times_s, 0.5, 1.6)
            columns.append(shared * (rng.uniform(0.7, 1.2) + 0.2 * own) + _AT_REST * own)
    return _MOST * np.tanh(np.column_stack(columns) / _MOST)
