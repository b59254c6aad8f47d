import numpy as np
import pytest

from tests.test_vqa.test_references.pulses import beat_times_s, ppg, steady
from vqa.datasets import Reference, check_reference, estimate_alignment, read_table

TIMES_S = np.arange(1800) / 30
BEATS_S = beat_times_s()
SHOWN_S = BEATS_S[(BEATS_S > 0) & (BEATS_S < 60)]
WAVE = ppg(TIMES_S, BEATS_S)
NOISE = np.random.default_rng(0).normal(size=1800)
STRETCH = (TIMES_S > 20) & (TIMES_S < 25)
RATES_BPM = 70 + 3 * np.sin(TIMES_S / 5)


@pytest.mark.parametrize(
    ("reference", "codes"),
    [
        (Reference.from_waveform(TIMES_S, WAVE, rate_bpm=74), ""),
        (Reference.from_rate(TIMES_S, 72), ""),
        (Reference.from_rate(None, 72), ""),
        (Reference.from_beats(SHOWN_S), ""),
        (Reference.from_beats(BEATS_S, TIMES_S, WAVE), ""),
        (Reference.no_pulse(), ""),
        (Reference.from_waveform(TIMES_S, np.where(STRETCH, 0, WAVE)), "flat"),
        (Reference.from_waveform(TIMES_S, np.where(STRETCH, NOISE / 200, WAVE)), "flat"),
        (Reference.from_waveform(TIMES_S, 0), "flat unreadable"),
        (Reference.from_waveform(TIMES_S, np.nan), "gap unreadable"),
        (Reference.from_waveform(TIMES_S[~STRETCH], WAVE[~STRETCH]), "gap"),
        (Reference.from_waveform(TIMES_S, NOISE), "unreadable"),
        (Reference.from_waveform(TIMES_S, np.where(TIMES_S == 30, -9999, WAVE)), "impossible_values"),
        (Reference.from_waveform(TIMES_S, ppg(TIMES_S, BEATS_S, second=2)), "second_harmonic"),
        (Reference.from_waveform(TIMES_S, WAVE, rate_bpm=np.where(STRETCH, 2, 72)), "impossible_values"),
        (Reference.from_waveform(TIMES_S, WAVE, rate_bpm=144), "doubled_rate"),
        (Reference.from_waveform(TIMES_S, WAVE, rate_bpm=55), "rate_disagrees"),
        (Reference.from_waveform(TIMES_S[:1500], WAVE[:1500]), "length_differs"),
        (Reference.from_rate(TIMES_S, RATES_BPM * (1 + STRETCH)), "doubled_rate"),
        (Reference.from_rate(TIMES_S, np.where(STRETCH, np.nan, RATES_BPM)), "gap"),
        (Reference.from_rate(range(100), np.minimum(range(60, 160), 80)), "flat length_differs"),
        (Reference.from_rate(None, 720), "impossible_values"),
        (Reference.from_beats(np.delete(SHOWN_S, range(20, 26))), "gap"),
        (Reference.from_beats([*SHOWN_S, SHOWN_S[9] + 0.1]), "impossible_values"),
    ],
)
def test_each_fault_is_found_and_no_other(reference, codes):
    assert sorted(fault.code for fault in check_reference(reference, 60)) == codes.split()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("offset_s", "drift", "codes"),
    [(0.2, 0, ""), (2, 0, "offset"), (-6.4, 0, "offset"), (0, 0.01, "drift"), (3, -0.03, "offset drift")],
)
def test_offset_and_drift_are_recovered(sign, offset_s, drift, codes):
    pulse = np.where(STRETCH, np.nan, sign * WAVE + 0.5 * NOISE)
    reference = Reference.from_waveform(offset_s + (1 + drift) * TIMES_S, WAVE)
    alignment = estimate_alignment(reference, TIMES_S, pulse)
    assert alignment.offset_s == pytest.approx(offset_s, abs=0.3)
    assert alignment.drift_ppm == pytest.approx(drift * 1e6, abs=1000)
    assert [fault.code for fault in alignment.faults] == codes.split()


@pytest.mark.parametrize(
    ("reference", "pulse"),
    [
        (Reference.from_beats(BEATS_S), NOISE),
        (Reference.from_beats(BEATS_S), NOISE * np.nan),
        (Reference.from_beats(BEATS_S), NOISE * 0),
        (Reference.from_beats(BEATS_S), np.where(TIMES_S < 10, WAVE, np.nan)),
        (Reference.from_beats(beat_times_s(seed=5)), WAVE),
        (Reference.from_waveform(TIMES_S, steady(TIMES_S)), steady(TIMES_S) + NOISE / 3),
        (Reference.from_rate(None, 72), WAVE),
        (Reference.no_pulse(), WAVE),
    ],
)
def test_weak_evidence_gives_no_alignment(reference, pulse):
    assert estimate_alignment(reference, TIMES_S, pulse) is None


@pytest.mark.parametrize("name", ["pure-s01-task1", "pure-s09-task1", "ubfc-s13"])
def test_real_recordings_are_sound_until_shifted(public_data, name):
    table = read_table(public_data / "pulse-waves" / f"{name}.csv")
    times_s, pulse = table.times_s(), table.numbers("pos")
    reference = Reference.from_waveform(times_s, table.numbers("contact_ppg"))
    assert check_reference(reference, times_s[-1]) == []
    assert estimate_alignment(reference, times_s, pulse).faults == ()
    assert [fault.code for fault in estimate_alignment(reference.shifted(4), times_s, pulse).faults] == [
        "offset"
    ]
