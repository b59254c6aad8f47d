"""What a camera does to the light: exposure, noise, denoising, and a call's virtual background."""

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.simulation.puppet import COARSE_PX, Puppet, coarse, painted_room
from vqa.simulation.scene import Scene
from vqa.simulation.wander import log_uniform
from vqa.video.frame import yuv_to_rgb

_NOISE_SHIFTS = 256
_GHOST_LEVELS = 12  # a larger change between frames is taken for motion, and not averaged away


class Camera:
    """For one pass over a clip: call `adjusted` and then `capture` for each frame."""

    def __init__(self, scene: Scene, puppet: Puppet, picture: Array) -> None:
        self._scene = scene
        self._rng = np.random.default_rng([scene.seed, 1])
        self._last: Array | None = None
        # Shot noise grows with the light, though the camera's gamma curve evens much of that out.
        self._spread = (scene.noise_level * (0.6 + 0.4 * np.sqrt(np.abs(picture[..., :3]) / 128))).astype(
            "f4"
        )
        # Demosaicing makes neighbours share their noise. Each frame takes a random window of one large field.
        height, width = picture.shape[:2]
        field = self._rng.standard_normal((height + _NOISE_SHIFTS, width + _NOISE_SHIFTS, 4), "f4")
        colour = cv2.GaussianBlur(field[..., :3], (0, 0), self._rng.uniform(0.4, 1.0))
        noise = colour / colour.std() * np.array([0.7, 0.5, 0.85], "f4") + 0.7 * field[..., 3:]
        self._noise = np.ascontiguousarray(noise)
        meter, blotches, backdrop = self._rng.spawn(3)
        small = coarse(picture)
        self._exposure = _AutoExposure(scene, puppet, small, meter) if scene.auto_exposure else None
        self._blotches = _Blotches(scene, puppet, small, blotches) if scene.blotches else None
        self._backdrop = painted_room(backdrop, (height, width)) if scene.virtual_background else None

    def adjusted(self, gain: Array, shift: float) -> Array:
        """The coarse gain as the camera changes it. `shift` is how far the person has moved, in face widths."""
        if self._exposure:
            gain = cv2.transform(gain, np.diag([*self._exposure.gains(gain, shift), 1]))
        return cv2.add(gain, self._blotches.next()) if self._blotches else gain

    def capture(self, light: Array) -> Image:
        picture = cv2.cvtColor(light, cv2.COLOR_RGBA2RGB)
        height, width = picture.shape[:2]
        top, left = self._rng.integers(0, _NOISE_SHIFTS, 2)
        cv2.accumulateProduct(self._noise[top : top + height, left : left + width], self._spread, picture)
        if self._scene.denoising and self._last is not None:
            ghost = np.clip(cv2.subtract(self._last, picture), -_GHOST_LEVELS, _GHOST_LEVELS)
            picture = cv2.scaleAdd(ghost, self._scene.denoising, picture)
        self._last = picture
        if self._backdrop is not None:
            # The cut-out's edge trembles, and behind it no lamp or exposure shows.
            person = np.clip(3 * cv2.blur(light[..., 3], (7, 7)) - self._rng.uniform(0.7, 1.3), 0, 1)
            picture = cv2.blendLinear(picture, self._backdrop, person, 1 - person)
        return cv2.convertScaleAbs(cv2.threshold(picture, 0, 0, cv2.THRESH_TOZERO)[1])


class _AutoExposure:
    """Exposure and white balance that follow the picture late, and on many cameras in steps."""

    def __init__(self, scene: Scene, puppet: Puppet, small: Array, rng: np.random.Generator) -> None:
        metered = (puppet.head + log_uniform(rng, 0.02, 2))[..., None] * (small + 1)
        self._weights = (metered / metered.sum((0, 1))).astype("f4")
        self._share = scene.auto_exposure
        self._pace = 1 - np.exp(-1 / (scene.frame_rate_hz * log_uniform(rng, 0.2, 1.5)))
        self._step = log_uniform(rng, 0.002, 0.015) if rng.random() < 0.4 else 1e-9
        self._balancing = rng.uniform(0, 0.6)
        # A person who moves hides and bares the room behind.
        self._baring = rng.normal(0, 0.2) + rng.normal(0, 0.05, 3)
        self._seen = np.zeros(3)

    def gains(self, gain: Array, shift: float) -> Array:
        light = np.log(cv2.sumElems(cv2.multiply(gain, self._weights))[:3]) + shift * self._baring
        self._seen += self._pace * (light - self._seen)
        level = self._seen.mean()
        stepped = self._step * round(level / self._step)
        return np.exp(-self._share * (stepped + self._balancing * (self._seen - level)))


class _Blotches:
    """Denoising takes out the grain. It leaves coarse patches, mostly of colour, that change slowly."""

    def __init__(self, scene: Scene, puppet: Puppet, small: Array, rng: np.random.Generator) -> None:
        self._rng = rng
        self._size = small.shape[1::-1]
        grain = max(log_uniform(rng, 0.07, 0.28) * puppet.width_px / COARSE_PX, 1)
        self._state = rng.standard_normal((*(int(side / grain) + 2 for side in small.shape[:2]), 3), "f4")
        self._memory = float(np.exp(-1 / (scene.frame_rate_hz * log_uniform(rng, 0.06, 0.5))))
        sizes = scene.blotches * np.exp(rng.normal([-0.2, 0, 0], 0.3))
        self._colours = np.vstack([yuv_to_rgb(0.299, 0.114, True)[:, :3] * sizes, np.zeros(3)])
        self._per_level = 1 / (small + 4)

    def next(self) -> Array:
        fresh = self._rng.standard_normal(self._state.shape, "f4")
        self._state = self._memory * self._state + (1 - self._memory**2) ** 0.5 * fresh
        return cv2.multiply(
            cv2.resize(cv2.transform(self._state, self._colours), self._size), self._per_level
        )
