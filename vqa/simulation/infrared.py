"""A near-infrared depth camera, as in DepthPhys: its frames are lit in turn by a flood lamp and a dot projector."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from vqa.arrays import Array
from vqa.simulation.clip import Clip
from vqa.simulation.masks import cheek_colour
from vqa.simulation.puppet import Portrait, coarse
from vqa.simulation.scene import Scene
from vqa.simulation.wander import log_uniform
from vqa.video.encode import Encoding, write_video

# The pulse against that in green. It is in this range for 14 of the 15 people of Multi-wavelength-rPPG-for-BP.
PULSE_SHARES = (0.15, 0.55)
_FACE_WIDTH_MM, _DISTANCE_MM, _ROOM_MM = 140.0, 750.0, 1500.0
_BASELINE_MM = 20.0  # from the camera to the projector
_DOT_STEP = 0.045  # in face widths
_NOISE_SHIFTS = 128


def in_infrared(scene: Scene) -> Scene:
    """Such a camera's filter keeps a screen's light out, and nothing beautifies or compresses its frames."""
    raw: dict[str, Any] = dict.fromkeys(
        ("screen_light", "auto_exposure", "denoising", "blotches", "smoothing"), 0.0
    )
    frame_rate_hz = min(scene.frame_rate_hz, 30)
    return replace(
        scene, infrared=True, codec="raw", virtual_background=False, frame_rate_hz=frame_rate_hz, **raw
    )


def stream_columns(name: str, scene: Scene) -> dict[str, Any]:
    """What a manifest's row says of the streams that are written beside `name`.mkv."""
    paths = {f"{stream}_path": f"{name}-{stream}.mkv" for stream in ("dot", "depth")}
    return paths | dict.fromkeys(("dot_offset_s", "depth_offset_s"), round(0.5 / scene.frame_rate_hz, 4))


class InfraredClip(Clip):
    """`frames` are those under the flood lamp. Dots and depth are taken half a frame later."""

    def __init__(self, portrait: Portrait, scene: Scene, *sources: Any) -> None:
        # The heart still beats and throws the head, but its colours of visible light are left out.
        unlit = replace(
            scene, frame_rate_hz=2 * scene.frame_rate_hz, pulse_strength=1e-9 * scene.pulse_strength
        )
        super().__init__(portrait, unlit, *sources)
        rng, puppet = np.random.default_rng([scene.seed, 2]), self.puppet
        self._size = puppet.image.shape[1::-1]
        self._volume = (
            scene.pulse_strength * log_uniform(rng, *PULSE_SHARES) * self.heart.volume(self.times_s)
        )
        # Melanin hardly absorbs this light, so all skin is about as bright. The lamp barely reaches the room.
        red = np.maximum(puppet.image[..., 0], 0) / max(cheek_colour(puppet.image, puppet.points)[0], 1)
        self._grey = (115 * scene.exposure * red**0.7 * (0.4 + 0.6 * puppet.silhouette)).astype("f4")
        self._person = np.maximum(coarse(puppet.silhouette), puppet.depth > 0.05)
        self._dots = _dots(rng, puppet.image.shape[:2], _DOT_STEP * puppet.width_px)
        self._noise = rng.standard_normal(np.add(puppet.image.shape[:2], _NOISE_SHIFTS), "f4")

    def frames(self) -> Iterator[tuple[float, Array]]:
        for index in range(0, len(self.times_s), 2):
            yield (
                float(self.times_s[index]),
                self._captured(self._flood(index, self._warp.source(index)), index),
            )

    def dot_frames(self) -> Iterator[tuple[float, Array]]:
        """The projector floods the scene faintly too. Its dots shift sideways with the depth that they fall on."""
        across, down = np.indices(self._grey.shape, "f4")[::-1]
        for index in range(1, len(self.times_s), 2):
            source = self._warp.source(index)
            shift_px = (
                self.puppet.width_px
                * _BASELINE_MM
                / _FACE_WIDTH_MM
                * _DISTANCE_MM
                / self._depth_mm(index, source)
            )
            dots = cv2.remap(
                self._dots, across + shift_px, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP
            )
            yield (
                float(self.times_s[index - 1]),
                self._captured(self._flood(index, source) * (0.5 + dots), index),
            )

    def depth_frames(self) -> Iterator[tuple[float, Array]]:
        """In millimetres, at half the size, with 1 mm of noise at the face. It is 0 where no dot was matched."""
        for index in range(1, len(self.times_s), 2):
            source = cv2.resize(self._warp.source(index), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            depth_mm = self._depth_mm(index, source)
            noise = self._noise_of(index, depth_mm.shape)
            matched = (np.abs(cv2.Sobel(depth_mm, -1, 1, 0)) < 200) & (np.abs(noise[::-1]) < 2.5)
            depth_mm += noise * (depth_mm / _DISTANCE_MM) ** 2
            yield float(self.times_s[index - 1]), (np.rint(depth_mm) * matched).astype("u2")

    def write(self, path: Path, *, overwrite: bool = False) -> None:
        for ending, frames, layout in (
            ("-dot", self.dot_frames(), "gray"),
            ("-depth", self.depth_frames(), "gray16le"),
            ("", self.frames(), "gray"),
        ):
            write_video(
                path.with_stem(path.stem + ending),
                frames,
                encoding=Encoding("ffv1", layout),
                overwrite=overwrite,
            )

    def _flood(self, index: int, source: Array) -> Array:
        # The lamp is at the camera, so a head that comes nearer grows brighter.
        gain = self._lighting.gain(index)[..., 0] * (1 + self._pose.zoom[index] * self.puppet.head)
        gain = (gain - self._volume[index] * self.puppet.blood).astype("f4")
        picture = self._grey * cv2.resize(gain, self._size)
        return cv2.remap(picture, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)

    def _depth_mm(self, index: int, source: Array) -> Array:
        puppet, pose = self.puppet, self._pose
        across, down = puppet.offsets(puppet.points.mean(0))
        turned = puppet.depth * self.scene.alive - puppet.head * (
            across * pose.yaw[index] + down * pose.pitch[index]
        )
        person_mm = _DISTANCE_MM * (1 - pose.zoom[index] * puppet.head) - _FACE_WIDTH_MM * turned
        depth_mm = cv2.resize(np.where(self._person > 0.5, person_mm, _ROOM_MM).astype("f4"), self._size)
        return cv2.remap(depth_mm, source, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)

    def _captured(self, light: Array, index: int) -> Array:
        noisy = light + self.scene.noise_level * self._noise_of(index, light.shape)
        return cv2.convertScaleAbs(np.maximum(noisy, 0))

    def _noise_of(self, index: int, shape: tuple[int, ...]) -> Array:
        top, left = np.random.default_rng([self.scene.seed, index, shape[0]]).integers(0, _NOISE_SHIFTS, 2)
        return self._noise[top : top + shape[0], left : left + shape[1]]


def _dots(rng: np.random.Generator, shape: tuple[int, ...], step_px: float) -> Array:
    """A jittered grid of small spots, each about 1 at its middle."""
    places = np.mgrid[0 : shape[0] : step_px, 0 : shape[1] : step_px].reshape(2, -1)
    rows, columns = (places + rng.uniform(0, 0.5 * step_px, places.shape)).astype(int)
    spots, radius_px = np.zeros(shape, "f4"), 0.17 * step_px
    spots[rows % shape[0], columns % shape[1]] = 2 * np.pi * radius_px**2
    return cv2.GaussianBlur(spots, (0, 0), radius_px)
