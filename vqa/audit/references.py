"""The gate's verdict on a recording's reference, as the fields of a finding."""

import math
from typing import Any

from vqa.audit.finding import Remark
from vqa.datasets import Reference
from vqa.references.gate import judge
from vqa.results import Measurement


def judge_reference(
    reference: Reference, measurement: Measurement, duration_s: float, *, offset_stated: bool = False
) -> dict[str, Any]:
    read = [window for window in measurement.windows if window.quality or window.status != "no_reading"]
    wave = measurement.waveform if measurement.status != "no_reading" else None
    verdict = judge(
        reference,
        duration_s,
        span_s=(read[0].start_s, read[-1].end_s) if read else None,
        pulse=(wave.times_s, wave.pulse) if wave else None,
        measurement=measurement,
        offset_stated=offset_stated,
    )
    rate_bpm, alignment = verdict.rate_bpm, verdict.alignment
    return {
        "reference_kind": reference.kind,
        "reference_bpm": round(rate_bpm, 2) if math.isfinite(rate_bpm) else None,
        "reference_alignment": reference.placement.note if reference.span_s else None,
        "reference_offset_s": round(alignment.offset_s, 2) if alignment else None,
        "reference_drift_ppm": round(alignment.drift_ppm) if alignment else None,
        "reference_faults": tuple(Remark(*fault) for fault in verdict.faults),
    }
