"""How the trunk moves: it breathes, follows the head's sway, rocks and gestures."""

from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.simulation.scene import Scene
from vqa.simulation.wander import bumps, log_uniform, rhythm, wander


@dataclass(frozen=True)
class Body:
    """Signals in time, in face widths and radians. Those of the head add to its pose."""

    x: Array
    left_y: Array
    right_y: Array
    head_x: Array
    head_y: Array
    head_pitch: Array
    head_zoom: Array
    camera_y: Array  # a hand that holds the camera moves with its owner's breath
    parallax: float  # how much more of the camera's movement the room shows than the person


def move_body(
    rng: np.random.Generator, scene: Scene, volume: Array, head_x: Array, head_y: Array, times_s: Array
) -> Body:
    """`volume` is the breath's, and `head_x` and `head_y` are the pose's."""
    rocking = scene.rocking * rhythm(rng, times_s, scene.rocking_hz, rng.uniform(0.02, 0.15))
    aside, up, forth = np.outer(rng.dirichlet([0.6, 0.6, 0.6]) ** 0.5 * rng.choice([-1, 1], 3), rocking)
    if not scene.alive:  # in someone's hand
        still = np.zeros_like(times_s)
        return Body(still, still, still, aside, up, still, 0.5 * forth, still, 0.0)
    lift = -scene.breath_depth * volume
    # The trunk pivots at the hips, so the shoulders follow the head less in height than sideways.
    along, below = rng.uniform(0.2, 0.8), rng.uniform(0.05, 0.5)
    y = below * (head_y + 0.4 * up) + scene.sway * log_uniform(rng, 0.03, 0.3) * wander(
        rng, times_s, 0.1, 1.6
    )
    lean = rng.uniform(0, 0.3) * (head_x + aside)
    pace_hz = log_uniform(rng, 0.2, 1.2)
    busy = scene.gestures * np.minimum(bumps(rng, times_s, 0.25, 1.2) + rng.uniform(0, 0.5), 1)
    shared, left, right = (busy * wander(rng, times_s, pace_hz, 2.5) for _ in range(3))
    uneven, turned = rng.uniform(-0.35, 0.35), rng.normal(0, 0.4, 3)
    # In some people the head hardly rises with the shoulders.
    head_share = log_uniform(rng, 0.08, 1.1)
    holder = rhythm(rng, times_s, rng.uniform(0.15, 0.4), 0.12) if rng.random() < 0.3 else volume
    return Body(
        along * (head_x + aside),
        (1 + uneven) * lift + y + lean + shared + left,
        (1 - uneven) * lift + y - lean + shared + right,
        aside + 0.4 * turned[0] * head_share * lift,
        0.4 * up + head_share * lift + 0.5 * shared,
        (0.4 + 2 * turned[1]) * head_share * lift + 0.3 * forth,
        0.3 * forth + 0.4 * turned[2] * head_share * lift,
        scene.hand_shake * rng.normal(0, 0.35) * holder,
        rng.uniform(-0.4, 0.6),
    )
