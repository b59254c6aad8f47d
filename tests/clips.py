"""Simulated clips of the sample portrait, for tests."""

from functools import cache

import numpy as np

from vqa.simulation.clip import Clip
from vqa.simulation.puppet import sample_portrait
from vqa.simulation.scene import Scene
from vqa.video import Video

RATE_BPM = 72.0
_SMALL = {
    "duration_s": 10,
    "face_width_px": 110,
    "framing": 2.0,
    "frame_rate_hz": 20,
    "heart_rate_bpm": RATE_BPM,
}
_CLEAR = {
    "pulse_strength": 0.005,
    "drift": 0.005,
    "exposure": 0.85,
    "codec": "h264",
    "preset": "ultrafast",
    "crf": 10,
}

portrait = cache(sample_portrait)


def make_clip(**scene):
    """Ten seconds at 72 bpm and 20 fps, unless `scene` says otherwise."""
    return Clip(portrait(), Scene(**_SMALL | _CLEAR | scene))


@cache
def frames(**scene):
    """The clip's `(time_s, image)` pairs, rendered once per process. Do not change them."""
    return tuple(make_clip(**scene).frames())


def as_video(pairs):
    pairs = list(pairs)
    return Video.from_frames(lambda: pairs, duration_s=pairs[-1][0] + 0.05)


def faceless_frames(duration_s=7, frame_rate_hz=10):
    rng = np.random.default_rng(0)
    wall = np.linspace(60, 200, 160)[None, :, None] * np.ones((120, 1, 3))
    for index in range(round(duration_s * frame_rate_hz)):
        yield index / frame_rate_hz, (wall + rng.normal(0, 2, wall.shape)).astype("u1")
