"""Rendering a scene through a camera into frames and a file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.references.reference import Reference
from vqa.simulation.acting import Term, act, camera_gains, colour_terms, warp_terms
from vqa.simulation.codecs import make_encoding
from vqa.simulation.heart import Donor, make_heart
from vqa.simulation.puppet import Portrait, make_puppet
from vqa.simulation.scene import Scene
from vqa.video import Video
from vqa.video.encode import write_video

_WARP_STEP_PX = 4  # movement is smooth, so it is worked out on a coarse grid


class Clip:
    """One simulated recording. The same portrait and scene always give the same frames."""

    def __init__(self, portrait: Portrait, scene: Scene, donors: Sequence[Donor] = ()) -> None:
        # A stream each, so that changing one setting leaves the rest of the clip as it was.
        heart, puppet, pose, warp, colour, camera = np.random.default_rng(scene.seed).spawn(6)
        self.scene = scene
        self.times_s = times_s = (
            np.arange(round(scene.duration_s * scene.frame_rate_hz)) / scene.frame_rate_hz
        )
        self.heart = make_heart(
            heart,
            scene.duration_s,
            scene.heart_rate_bpm,
            irregular=scene.irregular,
            drift=scene.drift,
            donors=donors,
        )
        self.puppet = make_puppet(portrait, scene, puppet)
        acted = act(scene, self.heart, times_s, pose)
        self._warp = warp_terms(self.puppet, scene, acted, times_s, warp)
        self._colour = colour_terms(self.puppet, scene, acted, self.heart, times_s, colour)
        self._gains = camera_gains(scene, times_s, camera)

    def reference(self) -> Reference:
        if not self.scene.pulse_strength:
            return Reference.no_pulse()
        return self.heart.reference(self.scene.duration_s)

    def video(self) -> Video:
        """The frames as the sensor gives them, before any codec."""
        return Video.from_frames(self.frames, duration_s=self.scene.duration_s)

    def write(self, path: Path, *, overwrite: bool = False) -> None:
        scene = self.scene
        encoding = make_encoding(scene.codec, scene.crf, scene.preset, scene.keyframe_s * scene.frame_rate_hz)
        write_video(path, self.frames(), encoding=encoding, overwrite=overwrite)

    def frames(self) -> Iterator[tuple[float, Image]]:
        height, width = self.puppet.head.shape
        coarse = (width // _WARP_STEP_PX, height // _WARP_STEP_PX)
        moves, fields = _stacked(
            [
                (signal, cv2.resize(field, coarse, interpolation=cv2.INTER_AREA))
                for signal, field in self._warp
            ]
        )
        weights, layers = _stacked(self._colour)
        grid = np.dstack(list(np.indices((height, width), "f4")[::-1]))
        sensor = _Sensor(self.scene, self._colour[0][1])
        for index, time_s in enumerate(self.times_s):
            shift = (moves[index] * np.float32(self.puppet.width_px) @ fields).reshape(*coarse[::-1], 2)
            source = cv2.add(cv2.resize(shift, (width, height)), grid)
            picture = (weights[index] @ layers).reshape(height, width, 3)
            picture = cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA)  # four channels remap twice as fast
            picture = cv2.remap(picture, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
            yield (
                float(time_s),
                sensor.capture(cv2.transform(picture, np.eye(3, 4) * self._gains[index, :, None])),
            )


class _Sensor:
    def __init__(self, scene: Scene, picture: Array) -> None:
        self._rng = np.random.default_rng([scene.seed, 1])
        self._denoising = scene.denoising
        self._last: Array | None = None
        # Shot noise grows with the light, though the camera's gamma curve evens much of that out.
        self._spread = (scene.noise_level * (0.6 + 0.4 * np.sqrt(np.abs(picture) / 128))).astype("f4")
        # Demosaicing makes neighbours share their noise. Each frame takes a random window of one large field.
        height, width = picture.shape[:2]
        field = self._rng.standard_normal((height + 256, width + 256, 4), "f4")
        colour = cv2.GaussianBlur(field[..., :3], (0, 0), self._rng.uniform(0.4, 1.0))
        noise = colour / colour.std() * np.array([0.7, 0.5, 0.85], "f4") + 0.7 * field[..., 3:]
        self._noise = np.ascontiguousarray(noise)

    def capture(self, picture: Array) -> Image:
        height, width = picture.shape[:2]
        top, left = self._rng.integers(0, 256, 2)
        cv2.accumulateProduct(self._noise[top : top + height, left : left + width], self._spread, picture)
        if self._denoising and self._last is not None:
            picture = cv2.addWeighted(picture, 1 - self._denoising, self._last, self._denoising, 0)
        self._last = picture
        return cv2.convertScaleAbs(cv2.threshold(picture, 0, 0, cv2.THRESH_TOZERO)[1])


def _stacked(terms: list[Term]) -> tuple[Array, Array]:
    signals, pictures = zip(*terms, strict=True)
    return np.column_stack(signals).astype("f4"), np.stack([picture.ravel() for picture in pictures]).astype(
        "f4"
    )
