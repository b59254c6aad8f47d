"""The audit's check of a reference, for the jobs that fit and score. It reuses the pulse that they have read."""

from collections.abc import Iterable

from vqa.datasets import Reference
from vqa.measuring.meter import Meter
from vqa.rates.analysis import Signal
from vqa.references.gate import judge
from vqa.scan import Scan
from vqa.trials.cases import Case

# It needs nothing of a scan that another backend's scan could lack.
_CHECKING_BACKEND = "fusion"


def rejection(case: Case, scan: Scan, reference: Reference, signals: Iterable[Signal] = ()) -> str | None:
    """Why the recording's reference cannot be used. A degraded copy shares the fate of its original."""
    if case.recipe:
        return None
    duration_s = (case.first_s and case.recording.video().duration_s) or scan.end_s
    signal = next((signal for signal in signals if signal.waves), None)
    span_s = (signal.windows[0].start_s, signal.windows[-1].end_s) if signal else None
    pulse, measurement = signal.blended(signal.waves) if signal else None, None
    if reference.kind == "none" or _is_the_simulators(case, reference):
        pulse = None
    elif reference.values is None or pulse is None:
        # A bare rate is checked against a calibrated reading, and a job may have read no pulse of its own.
        measurement = Meter(_CHECKING_BACKEND).measure(scan)
        if measurement.waveform and measurement.status != "no_reading":
            pulse = pulse or (measurement.waveform.times_s, measurement.waveform.pulse)
    verdict = judge(reference, duration_s, span_s=span_s, pulse=pulse, measurement=measurement)
    return verdict.cause and f"The reference of {case.recording.id!r} fails its checks. {verdict.cause}"


def _is_the_simulators(case: Case, reference: Reference) -> bool:
    """Its clock is the video's by construction, so a check of the rhythm could only raise false alarms."""
    is_as_written = (
        reference.kind == "beats" and reference.values is not None and not reference.placement.is_known
    )
    return is_as_written and case.recording.metadata.get("source") in ("simulated", "planted")
