"""Every degradation, with its allowed values."""

from collections.abc import Callable
from typing import Any

from degradations import colour, compression, light, noise, occlusion, optics, timing
from degradations.degradation import Choices, Degradation, Range
from degradations.frame import Frames

# The ten quality factors of Kateri (2025), and changes of the heart rate itself.
FACTORS = (
    "blur",
    "compression",
    "duration",
    "frame_rate",
    "illumination",
    "motion",
    "noise",
    "occlusion",
    "resolution",
    "colour",
    "rate",
)
CATALOGUE: dict[str, Degradation] = {}


def _add(
    name: str, factor: str, run: Callable[..., Frames], allowed: Range | Choices, summary: str, **more: Any
) -> None:
    settings = {key: more.pop(key) for key in list(more) if isinstance(more[key], Range | Choices)}
    CATALOGUE[name] = Degradation(name, factor, summary, allowed, run, settings, **more)


_ANGLE = Range(0, 360, default=0)
_INTERVAL = Range(0, 3600, (2, 10), default=0)
_HUNT = Range(0.1, 60, (0.6, 5), default=2)
_KEYFRAME = Range(0, 600, (1, 10), default=8)

# fmt: off
_add("defocus_blur", "blur", optics.defocus_blur, Range(1, 101, (3, 18), odd=True),
     "Mean over a disc this many px wide.")
_add("gaussian_blur", "blur", optics.gaussian_blur, Range(1, 101, (3, 26), odd=True),
     "Gaussian kernel this many px wide.")
_add("motion_blur", "blur", optics.motion_blur, Range(1, 101, (3, 26), odd=True),
     "Smear along a line this many px long.", angle_deg=_ANGLE)

_add("h264_crf", "compression", compression.h264_crf, Range(1, 51, (16, 38), default=23),
     "H.264 at constant quality, as in a file; higher is worse.", keyframe_s=_KEYFRAME)
_add("h264_kbps", "compression", compression.h264_kbps, Range(10, 100_000, (60, 2000)),
     "H.264 at this bit rate, as in a call.", keyframe_s=_KEYFRAME)
_add("h265_kbps", "compression", compression.h265_kbps, Range(10, 100_000, (50, 1500)),
     "H.265 at this bit rate, as in a call.", keyframe_s=_KEYFRAME)
_add("vp9_kbps", "compression", compression.vp9_kbps, Range(10, 100_000, (50, 1500)),
     "VP9 at this bit rate, as in a call.", keyframe_s=_KEYFRAME)
_add("mjpeg_kbps", "compression", compression.mjpeg_kbps, Range(10, 500_000, (700, 6000)),
     "Motion JPEG at this bit rate, as from a webcam.")

_add("duration", "duration", timing.duration, Range(0.01, 1, (0.3, 0.9)),
     "Keep this share, from the start.", needs_duration=True, stretch=lambda share: share)

_add("fps", "frame_rate", timing.fps, Range(0.01, 1, (0.2, 0.85)),
     "Keep this share of the frames, evenly.")
_add("drop", "frame_rate", timing.drop, Range(0, 0.95, (0.03, 0.6)),
     "Lose this share of the frames, at random.", burst=Range(1, 1000, (1.5, 12), default=2))
_add("freeze", "frame_rate", timing.freeze, Range(0, 0.95, (0.03, 0.5)),
     "Hold the picture for this share of the time.", length_s=Range(0.02, 60, (0.1, 1.5), default=0.5))
_add("jitter_ms", "frame_rate", timing.jitter_ms, Range(0, 500, (2, 60)),
     "Timestamp error with this standard deviation.")

_add("brightness", "illumination", light.brightness, Range(0, 8, (0.12, 2.2)),
     "Multiply the pixel values.", interval_s=_INTERVAL)
_add("illumination", "illumination", light.illumination, Range(0, 16, (0.03, 0.8)),
     "Multiply the light, before the camera's gamma.", interval_s=_INTERVAL)
_add("contrast", "illumination", light.contrast, Range(0, 8, (0.2, 4)),
     "Multiply the distance from mid grey.", interval_s=_INTERVAL)
_add("flicker", "illumination", light.flicker, Range(0, 1, (0.003, 0.1)),
     "Sinusoidal gain with this amplitude.", rate_hz=Range(0.01, 240, (0.6, 4), default=1.5))
_add("exposure_hunting", "illumination", light.exposure_hunting, Range(0, 1, (0.02, 0.4)),
     "The gain wanders up and down by up to this share.", interval_s=_HUNT)
_add("side_light", "illumination", light.side_light, Range(0, 1, (0.3, 0.95)),
     "Darken the side away from the light by this share.", angle_deg=_ANGLE)
_add("low_light", "illumination", noise.low_light, Range(0.01, 1, (0.06, 0.6)),
     "Multiply the pixel values and add shot noise.", sensor_gain=Range(0, 8, (0.1, 1.5), default=0.5))

_add("shake", "motion", optics.shake, Range(0, 200, (0.5, 12)),
     "Shift each frame by up to this many px.", smooth_s=Range(0, 10, (0.05, 1), default=0))

_add("gaussian_noise", "noise", noise.gaussian_noise, Range(0, 1, (0.00005, 0.03)),
     "White noise of this variance, on a scale of 0 to 1.")
_add("salt_and_pepper", "noise", noise.salt_and_pepper, Range(0, 1, (0.001, 0.12)),
     "Turn this share of the pixels white or black.", salt=Range(0, 1, default=0.5))

_add("occlusion", "occlusion", occlusion.occlusion, Choices(("cheeks", "forehead", "both")),
     "Cover this part of the tracked face.",
     material=Choices(("any", "cloth", "hair", "black"), default="any"), needs_face=True)

_add("resolution", "resolution", optics.resolution, Range(0.01, 1, (0.2, 0.85)),
     "Multiply the width and the height.")

_add("colour_space", "colour", colour.colour_space, Choices(tuple(colour.SPACES)),
     "Store this space's channels in place of RGB.", mode=Choices(("stored", "round_trip"), default="stored"))
_add("hue", "colour", colour.hue, Range(-180, 180, (-50, 50)),
     "Turn the hue by this many degrees.")
_add("saturation", "colour", colour.saturation, Range(0, 8, (0.2, 2)),
     "Multiply the distance from grey.")
_add("monochrome", "colour", colour.monochrome, Choices(tuple(colour.CHANNELS), default="luma"),
     "Keep only this channel, as grey.")
_add("white_balance_hunting", "colour", light.white_balance_hunting, Range(0, 1, (0.005, 0.15)),
     "The red and blue gains wander by up to this share.", interval_s=_HUNT)

_add("speed", "rate", timing.speed, Range(0.2, 5, (0.7, 1.6)),
     "Multiply the speed, and so the heart rate.", stretch=lambda factor: 1 / factor)
_add("modulation", "rate", timing.modulation, Range(0.2, 5, (0.7, 1.4)),
     "The speed at the end over the speed at the start.", needs_duration=True)
# fmt: on
