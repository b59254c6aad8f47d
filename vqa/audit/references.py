"""Judging a recording's reference, by itself and against the video."""

import math
from dataclasses import replace
from typing import Any

from vqa.audit.finding import Remark, is_firm
from vqa.datasets import Alignment, Reference, check_reference, estimate_alignment
from vqa.results import Measurement

_DISAGREEMENT_BPM = 10.0
_ALIGNED_S = 1.5


def judge_reference(
    reference: Reference, measurement: Measurement, duration_s: float, *, offset_stated: bool = False
) -> dict[str, Any]:
    """The fields of a `Finding` that concern the reference. A fault rejects if it may make the rate wrong."""
    read = [window for window in measurement.windows if window.quality or window.status != "no_reading"]
    rate_bpm = reference.rate_bpm(*((read[0].start_s, read[-1].end_s) if read else (0, duration_s)))
    wave = measurement.waveform if measurement.status != "no_reading" else None
    alignment = estimate_alignment(reference, wave.times_s, wave.pulse) if wave else None
    faults = _own_faults(reference, duration_s)
    if math.isfinite(rate_bpm) and (offset_stated or _is_aligned(alignment)):
        # A different length only hints at a wrong clock, and the clock is known to be right.
        faults = [replace(item, rejects=False) if item.code == "length_differs" else item for item in faults]
    faults += [Remark(fault.code, fault.message, True) for fault in (alignment.faults if alignment else ())]
    if math.isnan(rate_bpm) and reference.kind != "none" and not any(fault.rejects for fault in faults):
        message = "The reference gives no rate for this video: too little of it is sound, or the rhythm is very uneven."
        faults.append(Remark("no_rate", message, True))
    faults += _against_video(reference, rate_bpm, measurement)
    return {
        "reference_kind": reference.kind,
        "reference_bpm": round(rate_bpm, 2) if math.isfinite(rate_bpm) else None,
        "reference_offset_s": round(alignment.offset_s, 2) if alignment else None,
        "reference_drift_ppm": round(alignment.drift_ppm) if alignment else None,
        "reference_faults": tuple({fault.code: fault for fault in faults}.values()),
    }


def _own_faults(reference: Reference, duration_s: float) -> list[Remark]:
    faults = used = check_reference(reference, duration_s)
    if faults and reference.kind != "rate" and reference.sensor_rates_bpm is not None:
        # The rate comes from the waveform, so what is wrong with the sensor's own rate does no harm.
        used = check_reference(replace(reference, sensor_rates_bpm=None), duration_s)
    harmful = {fault.code for fault in used} - {"second_harmonic"}
    return [Remark(fault.code, fault.message, fault.code in harmful) for fault in faults]


def _is_aligned(alignment: Alignment | None) -> bool:
    return bool(alignment and not alignment.faults and max(map(abs, alignment.offset_range_s)) <= _ALIGNED_S)


def _against_video(reference: Reference, rate_bpm: float, measurement: Measurement) -> list[Remark]:
    """The video may be the one that is wrong, so only a doubling rejects.

    To reject every disagreement would leave just the recordings that this method gets right.
    """
    measured_bpm, is_ok = measurement.heart_rate_bpm, measurement.status == "ok"
    if reference.kind == "none" and is_ok:
        return [
            Remark(
                "disagrees_with_video",
                f"The reference says no pulse, but the video gives {measured_bpm:.0f} bpm.",
            )
        ]
    if measured_bpm is None or math.isnan(rate_bpm):
        return []
    rates = f"{rate_bpm:.0f} bpm against the video's {measured_bpm:.0f}"
    # A waveform's beats were counted here; a bare rate has nothing else to vouch for it.
    if reference.values is None and abs(rate_bpm / measured_bpm - 2) < 0.2:
        if is_firm(measurement):
            return [
                Remark(
                    "doubled_rate",
                    f"The reference is double: {rates}. The sensor may count each beat twice.",
                    True,
                )
            ]
        return [Remark("disagrees_with_video", f"The reference may be double: {rates}, which is uncertain.")]
    if is_ok and abs(rate_bpm - measured_bpm) > _DISAGREEMENT_BPM:
        return [
            Remark("disagrees_with_video", f"The reference gives {rates}. Check that it is this video's.")
        ]
    return []
