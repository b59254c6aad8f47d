import numpy as np
import pytest

import vqa
from vqa.simulation.heart import Heart
from vqa.vitals.beats import time_beats
from vqa.vitals.variability import variability_ms

TIMES_S = np.arange(1200) / 30


def pulse(seed, noise, swing_s=0.04, times_s=TIMES_S):
    """A heart at 70 bpm whose rate follows 15 breaths a minute, and its beats."""
    rng, count = np.random.default_rng(seed), np.arange(len(times_s) // 25 + 8)
    changes = np.sin(2 * np.pi * 0.25 * 0.86 * count + seed) + 0.2 * rng.standard_normal(len(count))
    beats_s = np.cumsum(0.86 + swing_s * changes) - 2
    heart = Heart(beats_s, np.ones(len(count)), np.array([-1j, -0.4j, -0.15j]))
    values = heart.volume(times_s) + noise * rng.standard_normal(len(times_s))
    return values, beats_s[(beats_s > 0) & (beats_s < times_s[-1])]


@pytest.mark.parametrize("sign", [1, -1])
def test_each_beat_of_a_clean_pulse_is_timed_between_the_frames(sign):
    values, beats_s = pulse(0, 0.02)
    found_s = np.array(vqa.measure_pulse(sign * values, TIMES_S).beat_times_s)
    nearest_s = beats_s[np.abs(found_s[:, None] - beats_s).argmin(1)]
    assert len(found_s) >= len(beats_s) - 2 and len(set(nearest_s)) == len(found_s)
    assert np.abs(np.diff(found_s) - np.diff(nearest_s)).mean() < 0.006  # a frame is 0.033 s


def test_a_clean_pulse_gives_its_hrv_and_the_breath_that_marks_it():
    values, beats_s = pulse(1, 0.02)
    result, truth = vqa.measure_pulse(values, TIMES_S), variability_ms(np.diff(beats_s))
    assert result.hrv.status == result.breathing.status == "ok"
    assert (result.hrv.rmssd_ms, result.hrv.sdnn_ms) == pytest.approx(tuple(truth.values()), rel=0.15)
    assert result.breathing.rate_per_min == pytest.approx(15, abs=1)


def test_timing_noise_does_not_pass_for_variability():
    raw, corrected, covered = [], [], []
    for seed in range(12):
        values, beats_s = pulse(seed, 0.6, swing_s=0.012)
        result, truth_ms = vqa.measure_pulse(values, TIMES_S), variability_ms(np.diff(beats_s))["rmssd"]
        timed_s = time_beats(TIMES_S, result.waveform.pulse, np.full(len(TIMES_S), 70.0)).times_s
        raw.append(variability_ms(np.diff(timed_s))["rmssd"] / truth_ms)
        corrected.append(result.hrv.rmssd_ms / truth_ms)
        covered.append(result.hrv.rmssd_interval_ms[0] <= truth_ms <= result.hrv.rmssd_interval_ms[1])
        assert result.hrv.status == "uncertain"
    assert np.median(corrected) < 0.6 * np.median(raw) and sum(covered) >= 9


@pytest.mark.parametrize("swing_s", [0.012, 0.06])
def test_noisy_beats_are_timed_better_than_as_found_or_as_even(swing_s):
    errors_s = []
    for seed in range(8):
        values, beats_s = pulse(seed, 0.6, swing_s)
        found = time_beats(TIMES_S, values, np.full(len(TIMES_S), 70.0))
        true_s = np.diff(beats_s[np.abs(found.times_s[:, None] - beats_s - 0.15).argmin(1)])
        ways = (np.diff(found.likeliest_s()), np.diff(found.times_s), true_s.mean())
        errors_s.append([np.median(np.abs(intervals_s - true_s)) for intervals_s in ways])
    given_s, *others_s = np.mean(errors_s, 0)
    assert given_s < min(others_s)


def test_no_beat_is_put_into_a_gap():
    values, _ = pulse(2, 0.02)
    result = vqa.measure_pulse(np.where(abs(TIMES_S - 25) < 3, np.nan, values), TIMES_S)
    beats_s = np.array(result.beat_times_s)
    assert beats_s.max() > 38 and not (abs(beats_s - 25) < 3).any()
    assert result.breathing.span_s[1] <= 22.1 and result.hrv.issues[0].code == "too_short"


@pytest.mark.parametrize(
    ("length_s", "codes"), [(19, ["too_short"] * 2), (20, [None, "too_short"]), (30, [None, None])]
)
def test_each_needs_its_length(length_s, codes):
    result = vqa.measure_pulse(pulse(3, 0.02)[0][: 30 * length_s], TIMES_S[: 30 * length_s])
    assert [part.issues[0].code if part.issues else None for part in (result.breathing, result.hrv)] == codes


@pytest.mark.parametrize("values", [np.zeros(1200), TIMES_S, np.random.default_rng(0).standard_normal(1200)])
def test_without_a_pulse_there_are_no_beats(values):
    result = vqa.measure_pulse(values, TIMES_S)
    assert result.beat_times_s is None and result.hrv.issues[0].code == "no_pulse"
    assert result.breathing.status == "no_reading"
