"""How large a pulse to expect from this skin and light, against what noise and the codec leave of it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_USUAL_PULSE_PCT = 0.35  # its amplitude in green, on light skin
# Melanin absorbs the light on its way to the blood and back: `skin_darkness`, and the share of the pulse left.
_DARKNESS, _THROUGH_MELANIN = (0.3, 1.0, 2.0), (1.0, 0.7, 0.38)
_UNKNOWN_DARKNESS = 0.8


def describe_physics(features: Mapping[str, Any]) -> dict[str, float]:
    """Those features that the others allow. All sizes are in per cent of the skin's level."""
    if features["skin_level"] is None:
        return {}
    darkness = _UNKNOWN_DARKNESS if features["skin_darkness"] is None else features["skin_darkness"]
    # Burnt-out skin does not change at all.
    unclipped = max(1 - features["clipped_share"], 0.05)
    pulse_pct = _USUAL_PULSE_PCT * float(np.interp(darkness, _DARKNESS, _THROUGH_MELANIN)) * unclipped
    found = {"expected_pulse_pct": pulse_pct}
    quantiser = _apparent_quantiser(features) if features["quantiser"] is None else features["quantiser"]
    if quantiser is not None:
        # The step doubles with every 6 of the quantiser, and moves the mean of a 16 px block by a sixteenth of it.
        step = 2 ** ((quantiser - 4) / 6) / 16
        found["smallest_change_pct"] = 100 * step / (features["skin_level"] + 1)
    if features["luma_halves_pct"] is not None:
        noise_pct = max(min(features["luma_halves_pct"], features["chroma_halves_pct"] or math.inf), 1e-4)
        found |= {"residual_noise_pct": noise_pct, "expected_snr_db": 20 * math.log10(pulse_pct / noise_pct)}
    return found


def _apparent_quantiser(features: Mapping[str, Any]) -> float | None:
    """For a codec that states none: the mean quantiser of simulated H.264 clips whose pixels behave like these."""
    jumps_pct, held = features["colour_jumps_pct"], features["luma_held_share"]
    return None if jumps_pct is None or held is None else 2.2 + 3.9 * math.log(jumps_pct + 2) + 5.5 * held
