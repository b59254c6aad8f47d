"""What sets real people and their devices apart from a studio, added to a drawn scene by chance."""

from dataclasses import replace

import numpy as np

from vqa.simulation.scene import Scene
from vqa.simulation.wander import log_uniform

_SLOW_BPM, _FAST_BPM = (30.0, 42.0), (196.0, 240.0)
_FAST_FRAME_RATE_HZ = 24.0  # a slower camera has too few frames for each beat of a fast heart


def add_life(rng: np.random.Generator, scene: Scene, conditions: str) -> Scene:
    """A `good` scene stays without a fault."""
    scene = replace(
        _with_rare_rates(rng, scene),
        shine=log_uniform(rng, 4, 25),
        codec="h264" if scene.codec == "raw" and rng.random() < 0.7 else scene.codec,
        face_width_px=min(scene.face_width_px, rng.uniform(180, 260)),
    )
    if conditions == "good":
        return scene
    if conditions == "no_pulse" and rng.random() < 0.35:  # all of a talking person but the blood
        talking = log_uniform(rng, 0.3, 2.0)
        scene = replace(scene, alive=True, sway=scene.sway or 0.004, talking=talking, nod=0.0, flicker=0.0)
    return _with_device(rng, _with_person(rng, scene) if scene.alive else scene)


def _with_rare_rates(rng: np.random.Generator, scene: Scene) -> Scene:
    kind, drift = rng.random(), log_uniform(rng, 0.002, 0.015)
    if kind < 0.07:
        return replace(scene, heart_rate_bpm=rng.uniform(*_SLOW_BPM), drift=drift)
    if kind < 0.12:
        frame_rate_hz = max(scene.frame_rate_hz, _FAST_FRAME_RATE_HZ)
        return replace(
            scene, heart_rate_bpm=rng.uniform(*_FAST_BPM), drift=drift, frame_rate_hz=frame_rate_hz
        )
    return scene


def _with_person(rng: np.random.Generator, scene: Scene) -> Scene:
    def sometimes(chance: float, low: float, high: float) -> float:
        return log_uniform(rng, low, high) if rng.random() < chance else 0.0

    talking = scene.talking or sometimes(0.22, 0.3, 2.0)
    # Those who talk also look about and pull faces.
    lively = 0.6 if talking else 0.15
    return replace(
        scene,
        talking=talking,
        turning=sometimes(lively, 0.02, 0.3),
        expression=sometimes(lively, 0.12, 2.0),
        shadows=sometimes(0.25, 0.002, 0.025),
        shine=log_uniform(rng, 6, 60),
        beard=bool(rng.random() < 0.08),
        glasses=bool(rng.random() < 0.15),
    )


def _with_device(rng: np.random.Generator, scene: Scene) -> Scene:
    if rng.random() < 0.6:  # a phone
        scene = replace(
            scene,
            denoising=rng.uniform(0.3, 0.75),
            noise_level=scene.noise_level * rng.uniform(0.4, 1),
            smoothing=rng.uniform(0.4, 1) * (rng.random() < 0.3),
        )
    return replace(
        scene,
        framing=scene.framing + rng.uniform(0, 0.4),
        virtual_background=bool(rng.random() < 0.1),
        auto_exposure=rng.uniform(0.4, 1) * (rng.random() < 0.5),
        blotches=log_uniform(rng, 0.12, 1.3) * min(scene.exposure, 1) ** -0.3 * (rng.random() < 0.85),
    )
