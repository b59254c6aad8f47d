from dataclasses import replace

import numpy as np
import pytest

from tests.test_vqa.test_references.pulses import beat_times_s, ppg
from vqa.datasets import Reference
from vqa.references.gate import judge
from vqa.references.placement import placed_by_offset
from vqa.simulation.heart import make_heart

TIMES_S = np.arange(0, 60, 1 / 30)
BEATS_S = beat_times_s(72, 100)


def simulated_verdict(seed):
    rng = np.random.default_rng(seed)
    duration_s = rng.choice([8, 20, 30])
    heart = make_heart(rng, duration_s, rng.uniform(30, 240), irregular=seed % 3 == 0)
    times_s = TIMES_S[duration_s > TIMES_S]
    pulse = heart.volume(times_s) + rng.normal(0, rng.uniform(0.1, 4), len(times_s))
    return judge(heart.reference(duration_s), duration_s, pulse=(times_s, pulse))


def test_any_simulated_heart_passes():
    assert [simulated_verdict(seed).cause for seed in range(60)] == [None] * 60
    assert judge(Reference.no_pulse(), 20, pulse=(TIMES_S, np.sin(7 * TIMES_S))).cause is None


def test_a_fault_before_the_video_does_no_harm_once_the_two_are_aligned():
    times_s = np.arange(0, 90, 1 / 30)
    early = Reference.from_waveform(times_s, np.where(times_s < 10, 0, ppg(times_s, BEATS_S)))
    assert judge(placed_by_offset(early, -20), 60).faults == ()
    assert "[flat]" in judge(placed_by_offset(early, -5), 60).cause
    assert "[length_differs]" in judge(placed_by_offset(early, -50), 60).cause
    assert "[length_differs]" in judge(replace(early, values=ppg(times_s, BEATS_S)), 60).cause


def test_the_offset_that_a_message_names_mends_the_fault():
    strap, pulse = Reference.from_beats(BEATS_S), (TIMES_S, ppg(TIMES_S + 20, BEATS_S))
    (fault,) = judge(placed_by_offset(strap, -16), 60, pulse=pulse).faults
    offset_s = float(fault.message.removesuffix(".").split()[-1])
    assert offset_s == pytest.approx(-20, abs=0.3)
    assert judge(placed_by_offset(strap, offset_s), 60, pulse=pulse).faults == ()


def test_a_watch_may_log_unevenly_but_a_steady_log_may_not_pause():
    watch = Reference.from_rate(np.cumsum([0, 5, 5, 15, 5, 10, 3, 5, 7, 5]), 70)
    assert (judge(watch, 60).rate_bpm, judge(watch, 60).faults) == (70, ())
    assert "[gap]" in judge(Reference.from_rate([*range(20), *range(30, 61)], 70), 60).cause
