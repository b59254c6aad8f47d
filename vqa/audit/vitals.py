"""Breathing and HRV in an audit. They describe a recording, and never decide whether it is kept."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from vqa.datasets import Reference
from vqa.results import Measurement
from vqa.vitals.variability import variability_ms

_NUMBERS = {
    "breathing": (
        "breathing_per_min",
        "breathing_low_per_min",
        "breathing_high_per_min",
        "reference_breathing_per_min",
    ),
    "rmssd": ("rmssd_ms", "rmssd_low_ms", "rmssd_high_ms", "reference_rmssd_ms"),
    "sdnn": ("sdnn_ms", "sdnn_low_ms", "sdnn_high_ms", "reference_sdnn_ms"),
}
VITAL_COLUMNS = (
    "breathing_status",
    *_NUMBERS["breathing"],
    "hrv_status",
    *_NUMBERS["rmssd"],
    *_NUMBERS["sdnn"],
)


def vital_cells(measurement: Measurement, reference: Reference | None) -> dict[str, Any]:
    breathing, hrv = measurement.breathing, measurement.hrv
    if not (breathing and hrv):
        return {}
    truths = variability_ms(reference.intervals_s(*hrv.span_s)) if reference and hrv.span_s else {}
    if reference and reference.breathing and breathing.span_s:
        truths["breathing"] = reference.breathing.rate_per_min(*breathing.span_s)
    cells: dict[str, Any] = {"breathing_status": breathing.status, "hrv_status": hrv.status}
    for name, value, interval in (
        ("breathing", breathing.rate_per_min, breathing.interval_per_min),
        ("rmssd", hrv.rmssd_ms, hrv.rmssd_interval_ms),
        ("sdnn", hrv.sdnn_ms, hrv.sdnn_interval_ms),
    ):
        truth = round(truths[name], 1) if math.isfinite(truths.get(name, math.nan)) else None
        cells |= zip(_NUMBERS[name], (value, *(interval or (None, None)), truth), strict=True)
    return cells


def ok_vitals(cells: dict[str, Any]) -> list[str]:
    """For the report's table."""
    texts = {"breathing": "{breathing_per_min:.0f} breaths", "hrv": "RMSSD {rmssd_ms:.0f} ms"}
    return [text.format(**cells) for name, text in texts.items() if cells.get(f"{name}_status") == "ok"]


def vital_statuses(cells: Sequence[dict[str, Any]]) -> dict[str, dict[str, int]]:
    tallies = {name: Counter(row.get(f"{name}_status") for row in cells) for name in ("breathing", "hrv")}
    return {
        name: {key: tally[key] for key in ("ok", "uncertain", "no_reading")}
        for name, tally in tallies.items()
    }
