"""When a feature is a problem, and what to tell the person before the camera."""

import math
from dataclasses import dataclass

from vqa.quality.features import Features

FAILS = 2.0  # a severity of 1 warns


@dataclass(frozen=True)
class Rule:
    code: str
    message: str
    # Per feature, the values at which it warns and fails. The worst feature decides.
    limits: dict[str, tuple[float, float]]
    # Problems that produce this one's symptoms. Where one is present, it is named first.
    causes: tuple[str, ...] = ()
    most_severe: float = math.inf

    def severity(self, features: Features) -> float:
        severities = [
            1 + math.log(max(features[name], 1e-6) / warns) / math.log(fails / warns)
            for name, (warns, fails) in self.limits.items()
            if features.get(name) is not None
        ]
        return min(max(severities, default=0.0), self.most_severe)


RULES = (
    Rule(
        "small_face", "Move closer, so that your face fills more of the picture.", {"face_width_px": (90, 40)}
    ),
    Rule(
        "low_light", "It is too dark. Face a window or a lamp.", {"face_light": (66, 41)}, ("uneven_light",)
    ),
    Rule(
        "overexposed",
        "Your face is too brightly lit. Move out of direct light.",
        {"clipped_share": (0.12, 0.6)},
    ),
    Rule(
        "low_contrast",
        "The picture is hazy. Wipe the lens, and keep lamps out of view.",
        {"contrast": (60, 20)},
        ("low_light", "overexposed", "unnatural_colour"),
        1.9,
    ),
    Rule(
        "uneven_light",
        "One side of your face is in shadow. Turn toward the light.",
        {"uneven_light": (0.22, 0.7)},
        most_severe=1.9,
    ),
    Rule(
        "unsteady_light",
        "The light keeps changing. Switch off screens and flickering lamps nearby.",
        {"light_change_pct": (0.8, 15), "colour_change_pct": (0.8, 12)},
        ("motion", "noise", "low_light"),
        1.9,
    ),
    Rule(
        "motion",
        "Keep your head and the camera still, and do not talk.",
        {"motion_mean_widths_per_s": (0.055, 0.9), "expression_widths_per_s": (0.05, 0.9)},
        ("noise", "low_light", "small_face"),
    ),
    Rule("head_turned", "Look straight at the camera.", {"yaw_deg": (25, 55), "pitch_deg": (28, 55)}),
    Rule(
        "occlusion",
        "Show your whole face: move hair, hands or a mask away from your forehead and cheeks.",
        {"occlusion": (0.1, 0.65)},
        ("overexposed", "noise", "unnatural_colour", "low_light", "uneven_light"),
    ),
    Rule(
        "blur",
        "The picture is blurred. Wipe the lens, and let the camera focus on your face.",
        {"sharpness": (2.6, 1.3)},
        ("small_face", "low_light"),
    ),
    Rule(
        "noise",
        "The picture is grainy. Add light, or use another camera.",
        {"noise_level": (4.5, 30), "speckle_share": (0.002, 0.2)},
        ("low_light", "overexposed"),
    ),
    Rule(
        "compression",
        "The video is heavily compressed. Record at a higher quality, and send the original file.",
        {"static_share": (0.68, 1.1), "blockiness": (0.2, 1.5), "colour_jumps_pct": (50, 500)},
        (
            "motion",
            "low_light",
            "overexposed",
            "low_contrast",
            "blur",
            "low_frame_rate",
            "small_face",
            "monochrome",
        ),
    ),
    Rule(
        "low_frame_rate",
        "The video is choppy. Close other apps, add light, and record at 30 frames a second.",
        {"frame_rate_hz": (18, 6.9), "frozen_share": (0.08, 0.75), "timestamp_jitter": (0.25, 4)},
    ),
    Rule(
        "monochrome",
        "The picture has almost no colour. Switch off filters and night mode.",
        {"colourfulness": (0.05, 0.001)},
        ("overexposed",),
        1.9,
    ),
    Rule(
        "unnatural_colour",
        "The colours are off. Switch off filters and coloured lamps.",
        {"colour_cast_deg": (80, 180)},
        ("monochrome", "low_light", "overexposed"),
        1.9,
    ),
)
