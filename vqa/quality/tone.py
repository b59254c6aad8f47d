"""The colour of the skin as the camera saw it. Light and white balance change it; it does not describe the person."""

import math

import numpy as np

from vqa.arrays import Array

# Lower limits of the individual typology angle, in degrees. The usual six classes are joined:
# very light to intermediate, tan and brown, and dark.
TONE_GROUPS = {"light": 28.0, "medium": -30.0, "dark": -math.inf}
_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def to_lab(rgb: Array) -> tuple[float, float, float]:
    """CIE L*a*b* of one sRGB colour. OpenCV's first such conversion spends 0.1 s on building tables."""
    levels = np.asarray(rgb, float) / 255
    linear = np.where(levels > 0.04045, ((levels + 0.055) / 1.055) ** 2.4, levels / 12.92)
    relative = _TO_XYZ @ linear / _TO_XYZ.sum(1)
    x, y, z = np.where(relative > 216 / 24389, np.cbrt(relative), relative * 841 / 108 + 4 / 29).tolist()
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


def describe_tone(rgb: Array) -> dict[str, float | str]:
    lightness, redness, yellowness = to_lab(rgb)
    ita_deg = math.degrees(math.atan2(lightness - 50, max(yellowness, 1e-6)))
    return {
        "skin_hex": "#{:02x}{:02x}{:02x}".format(*np.rint(rgb).astype(int)),
        "skin_ita_deg": ita_deg,
        "skin_tone": next(name for name, lowest in TONE_GROUPS.items() if ita_deg > lowest),
        # Skin of every tone lies near 50 degrees, between red and yellow.
        "colour_cast_deg": abs((math.degrees(math.atan2(yellowness, redness)) - 50 + 180) % 360 - 180),
    }
