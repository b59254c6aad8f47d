from dataclasses import replace

import numpy as np
import pytest

from tests.test_vqa.test_references.pulses import beat_times_s, ppg
from vqa.audit.references import judge_reference
from vqa.datasets import Reference
from vqa.references.placement import placed_by_offset
from vqa.results import Measurement, Waveform, Window

BEATS_S = beat_times_s(72, 70)
TIMES_S = np.arange(0, 60, 1 / 30)
PULSE = ppg(TIMES_S, BEATS_S)
WAVEFORM = Waveform(TIMES_S, PULSE, PULSE, PULSE)
OK = Measurement(
    "ok", 72.0, (70, 74), 0.9, "pos", None, (), (Window(0, 60, "ok", 72.0, (70, 74)),), {}, WAVEFORM
)
LONGER_S = np.arange(0, 66, 1 / 30)


def faults(reference, measurement=OK, **options):
    found = judge_reference(reference, measurement, 60, **options)
    return {fault.code: fault.rejects for fault in found["reference_faults"]}


def wave(values=PULSE, times_s=TIMES_S, **options):
    return Reference.from_waveform(times_s, values, **options)


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        (wave(), {}),
        (Reference.from_rate(None, 73), {}),
        (wave(rate_bpm=144), {"doubled_rate": False}),
        (wave(rate_bpm=50), {"rate_disagrees": False}),
        (wave(rate_bpm=np.where(TIMES_S < 3, 0, 72)), {"impossible_values": False}),
        (wave(np.where(TIMES_S == 30, 1e4, PULSE), rate_bpm=72), {"impossible_values": True}),
        (wave(np.where(abs(TIMES_S - 30) < 2, 0, PULSE)), {"flat": True}),
        (wave(ppg(TIMES_S, BEATS_S + 3)), {"offset": True}),
        (wave(ppg(TIMES_S, BEATS_S * 1.02)), {"drift": True}),
        (wave(PULSE[:900], TIMES_S[:900]), {"length_differs": True}),
        (wave(ppg(LONGER_S, BEATS_S), LONGER_S), {"length_differs": False}),
        (Reference.from_rate(None, 144), {"doubled_rate": True}),
        (Reference.from_rate(None, 95), {"disagrees_with_video": False}),
        (Reference.no_pulse(), {"disagrees_with_video": False}),
    ],
)
def test_only_a_fault_that_may_spoil_the_rate_rejects(reference, expected):
    assert faults(reference) == expected


def test_only_a_firm_reading_can_condemn_a_reference():
    doubled = Reference.from_rate(None, 144)
    firm, vague = (replace(OK, status="uncertain", interval_bpm=edges) for edges in ((65, 79), (40, 104)))
    assert faults(doubled, firm) == {"doubled_rate": True}
    assert faults(doubled, vague) == {"disagrees_with_video": False}


def test_a_longer_reference_rejects_unless_its_clock_is_known():
    longer, rate_only = wave(ppg(LONGER_S, BEATS_S), LONGER_S), replace(OK, waveform=None)
    assert faults(longer, rate_only) == {"length_differs": True}
    assert faults(longer, rate_only, offset_stated=True) == {"length_differs": False}


def test_the_offset_is_reported():
    assert judge_reference(wave(ppg(TIMES_S, BEATS_S + 3)), OK, 60)["reference_offset_s"] == pytest.approx(
        3, abs=0.3
    )


def test_how_the_reference_was_aligned_is_reported():
    found = judge_reference(placed_by_offset(Reference.from_beats(BEATS_S + 20), -20), OK, 60)
    assert ("20.0 s before the camera" in found["reference_alignment"], found["reference_faults"]) == (
        True,
        (),
    )
