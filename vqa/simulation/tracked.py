"""What tracking would give for a simulated scene, without the cost of rendering it."""

from functools import partial

import numpy as np

from vqa.arrays import Array
from vqa.simulation.acting import Pose
from vqa.simulation.scene import Scene
from vqa.simulation.wander import holds, log_uniform, rhythm, wander

_slow = partial(wander, rate_hz=5)


def tracked_motion(rng: np.random.Generator, scene: Scene, pose: Pose, times_s: Array) -> dict[str, Array]:
    """The head, the shoulders and the room, as far as each is in view. The errors span those of real clips."""
    body, lively = pose.body, 1 + scene.talking + 2 * scene.expression + 5 * scene.turning
    assert body is not None

    def error(least: float, most: float) -> Array:
        drift = _slow(rng, times_s, log_uniform(rng, 0.03, 0.2), rng.uniform(0.8, 1.8))
        return log_uniform(rng, least, most) * (
            drift + log_uniform(rng, 0.01, 0.4) * rng.standard_normal(len(drift))
        )

    shake_x, shake_y = (
        scene.hand_shake * _slow(rng, times_s, log_uniform(rng, 0.1, 0.5), 1.5) for _ in range(2)
    )
    camera = shake_y + body.camera_y
    if rng.random() < 0.15:  # a camera that sways at a breath's pace, or a seat that carries the whole person
        swaying = rhythm(rng, times_s, log_uniform(rng, 0.1, 0.67), rng.choice([0, rng.uniform(0, 0.15)]))
        swaying *= log_uniform(rng, 0.002, 0.08)
        camera, shake_x = camera + swaying, shake_x + rng.choice([0, rng.normal()]) * swaying
    depth = rng.uniform(0.25, 0.45) * scene.alive
    channels = {
        "head_x": pose.x + depth * pose.yaw + shake_x + lively * error(1e-4, 2e-3),
        "head_y": pose.y + depth * pose.pitch + camera + 0.004 * pose.jaw + lively * error(2e-4, 4e-3),
        "roll": pose.roll + rng.normal(0, 0.3) * shake_x + lively * error(2e-4, 6e-3),
        "zoom": pose.zoom + rng.normal(0, 0.2) * (pose.yaw + camera) + lively * error(2e-4, 4e-3),
        "pitch": rng.normal(0, 0.3) * pose.pitch + 0.01 * pose.jaw + lively * error(3e-4, 1e-2),
    }
    if scene.room_below or rng.random() < 0.4:
        # Cells hold some of the neck, the hair and the room as well.
        clear, near = rng.uniform(0.3, 1.2), log_uniform(rng, 0.01, 0.5 if scene.room_below else 0.9)
        noise = log_uniform(rng, 5e-5, 2e-3)
        for name, own, side in (("left", body.left_y, -0.7), ("right", body.right_y, 0.7)):
            carried = pose.y + side * pose.roll + 1.2 * pose.zoom
            moved = clear * own + near * carried if scene.alive else carried
            moved = moved + rng.normal(0, 0.1) * body.x + camera + error(noise / 2, 2 * noise)
            shifts = (
                scene.gestures * holds(rng, times_s, 0.2, 0.4) if scene.gestures and rng.random() < 0.5 else 0
            )
            channels[name] = rng.uniform(0.8, 1.25) * moved + shifts
    if rng.random() < 0.85:
        # A photograph may fill the picture. A blank wall or a virtual background hides the camera's movement.
        hair = rng.choice([0, log_uniform(rng, 0.02, 0.7)]) if scene.alive else rng.choice([0, 1])
        shown = rng.choice([1 + body.parallax, rng.uniform(0, 0.5), 0], p=[0.7, 0.15, 0.15])
        channels["room"] = (
            hair * (pose.y + rng.normal(0, 0.4) * pose.roll) + shown * camera + error(1e-5, 1e-3)
        )
    return channels


def tracked_colour(
    rng: np.random.Generator, scene: Scene, pose: Pose, volume: Array, times_s: Array
) -> dict[str, Array]:
    """The skin's brightness and tint, and the room's light. `volume` is the blood's."""
    drift = scene.skin_drift * _slow(rng, times_s, 0.1, 1.1)
    blood = rng.uniform(0.3, 1) * (scene.pulse_strength * volume + drift)
    light = scene.light_drift * _slow(rng, times_s, log_uniform(rng, 0.05, 0.5), 1.4)
    if rng.random() < 0.05:  # an exposure that hunts
        light += log_uniform(rng, 0.001, 0.02) * rhythm(rng, times_s, log_uniform(rng, 0.1, 0.6), 0.05)
    shade = rng.normal(0, 0.1, 3) @ [pose.y, pose.pitch, pose.yaw] * scene.alive
    shade += (scene.shadows + scene.screen_light) * _slow(rng, times_s, 0.4, 1.5)
    noise = log_uniform(rng, 5e-5, 2e-3) * _slow(rng, times_s, log_uniform(rng, 0.05, 1), 1)
    return {
        "skin": light + shade - blood + noise,
        "blood": rng.normal(0, 0.12) * light + rng.normal(0, 0.12) * shade - 0.5 * blood + noise[::-1],
        "light": light + log_uniform(rng, 1e-4, 2e-3) * _slow(rng, times_s, 0.2, 1),
    }
