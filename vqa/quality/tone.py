"""Two descriptions of skin: `skin_tone` is its colour as the camera saw it, and `skin_group` is the person's."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from vqa.arrays import Array, median

# Lower limits of the individual typology angle, in degrees. The usual six classes are joined:
# very light to intermediate, tan and brown, and dark.
TONE_GROUPS = {"light": 28.0, "medium": -30.0, "dark": -math.inf}
# Manifest columns that state a person's group, in the order in which they are believed.
LABEL_COLUMNS = ("skin_group", "tone", "skin_tone", "skin_type", "fitzpatrick", "skin_color")
# `skin_darkness` is an offset plus these weights times `darkness_signs`; `python -m benchmarks.faces refit` fits them.
_DARKNESS_OFFSET, _DARKNESS_WEIGHTS = 1.63, np.array([-0.89, 0.35, 1.03])
GROUP_EDGES = (0.7, 1.3)  # of `skin_darkness`, between light and medium and between medium and dark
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


def describe_person(samples: Array) -> dict[str, float | str | None]:
    """The median over the samples in which the skin can be told; null if that is under a third of them."""
    told = samples[can_tell(samples)]
    if 3 * len(told) < len(samples) or not len(told):
        return {"skin_darkness": None, "skin_group": None}
    darkness = float(median(_DARKNESS_OFFSET + darkness_signs(told) @ _DARKNESS_WEIGHTS))
    return {
        "skin_darkness": darkness,
        "skin_group": list(TONE_GROUPS)[np.searchsorted(GROUP_EDGES, darkness)],
    }


def darkness_signs(samples: Array) -> Array:
    """Samples x signs. Each is a ratio within one picture, so exposure and the light's colour cancel.

    The skin is held against two things that are as bright in everyone: the whites of the eyes, and its own shine.
    """

    def ratio(first: str, second: str, channel: str) -> Array:
        return np.log((samples[f"{first}_{channel}"] + 1) / (samples[f"{second}_{channel}"] + 1))

    return np.column_stack(
        [
            ratio("bare", "whitest", "green"),
            ratio("cheek", "whitest", "red") - ratio("cheek", "whitest", "blue"),
            np.log(np.maximum(samples["gloss_peak"], 0) + 0.03),
        ]
    )


def can_tell(samples: Array) -> Array:
    """Open eyes that stand out from their pupils, in a colour picture that is neither black nor burnt out."""
    return (
        np.isfinite(darkness_signs(samples)).all(1)
        & (samples["eye_opening"] > 0.08)
        & (samples["whitest_green"] > 22)
        & (samples["whitest_green"] > 1.6 * samples["eye_dark"])
        & (samples["bare_green"] < 245)
        & (samples["colourfulness"] > 0.03)
        & (samples["face_width_px"] > 50)
    )


def skin_group_of(metadata: Mapping[str, str] | None, features: Mapping[str, Any] | None) -> str | None:
    """A manifest's own label where there is one, and else the measured `skin_group`."""
    labels = {column.strip().lower(): value.strip() for column, value in (metadata or {}).items()}
    if label := next(filter(None, map(labels.get, LABEL_COLUMNS)), None):
        return label.lower() if label.lower() in TONE_GROUPS else label
    return (features or {}).get("skin_group")
