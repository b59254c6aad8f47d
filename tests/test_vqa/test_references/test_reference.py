import math

import numpy as np
import pytest

from tests.test_vqa.test_references.pulses import beat_times_s, ecg, ppg, steady, true_bpm
from vqa.datasets import Reference, read_reference, write_reference
from vqa.errors import DatasetError, OutputError, ParameterError

TIMES_S = np.arange(900) / 30
BEATS_S = beat_times_s()
WAVE = ppg(TIMES_S, BEATS_S)
KINDS = {
    "ppg": Reference.from_waveform(TIMES_S, np.where(TIMES_S == 1, np.nan, WAVE), rate_bpm=72),
    "ecg": Reference.from_waveform(np.arange(7500) / 250, ecg(np.arange(7500) / 250, BEATS_S), "ecg"),
    "rate": Reference.from_rate(np.arange(31), 60 + np.arange(31)),
    "constant": Reference.from_rate(None, 72),
    "beats": Reference.from_beats(BEATS_S),
    "beats with a waveform": Reference.from_beats(BEATS_S, TIMES_S, WAVE),
    "none": Reference.no_pulse(),
}


@pytest.mark.parametrize("rate_bpm", [38, 46, 72, 130, 200])
@pytest.mark.parametrize(("second", "shift"), [(0, 0), (0.5, 1), (1.5, 0), (2, np.pi / 2), (2, np.pi)])
def test_the_rate_is_the_beats_whatever_the_second_harmonic(rate_bpm, second, shift):
    beats_s = beat_times_s(rate_bpm, variation=0.015, seed=rate_bpm)
    noise = np.random.default_rng(0).normal(0, 0.1, 900) + 3 * np.sin(1.5 * TIMES_S)
    reference = Reference.from_waveform(TIMES_S, 500 + ppg(TIMES_S, beats_s, second, shift) + noise)
    for span_s in ((0, 10), (11.3, 17.3), (20, 30), (0, 30)):
        assert reference.rate_bpm(*span_s) == pytest.approx(true_bpm(beats_s, *span_s), abs=0.7)


@pytest.mark.parametrize(("rate_bpm", "sign"), [(45, 1), (80, -1), (160, 1)])
def test_an_ecg_is_read_through_tall_t_waves_and_mains_hum(rate_bpm, sign):
    times_s, beats_s = np.arange(5000) / 250, beat_times_s(rate_bpm, 20, 0.02)
    values = sign * ecg(times_s, beats_s) + 0.3 * np.sin(2 * np.pi * 50 * times_s) + np.sin(times_s)
    reference = Reference.from_waveform(times_s, values, "ecg")
    assert reference.rate_bpm(5, 15) == pytest.approx(true_bpm(beats_s, 5, 15), abs=0.3)


def test_a_rate_that_climbs_is_followed():
    times_s = np.arange(1800) / 30
    reference = Reference.from_waveform(times_s, np.sin(2 * np.pi * (times_s + times_s**2 / 90)))
    rates_bpm = [reference.rate_bpm(start_s, start_s + 10) for start_s in (0, 25, 50)]
    np.testing.assert_allclose(rates_bpm, [66.7, 100, 133.3], atol=1)


def test_noise_has_no_rate():
    rng = np.random.default_rng(1)
    noises = [rng.normal(size=900) for _ in range(20)]
    references = [Reference.from_waveform(TIMES_S, x) for noise in noises for x in (noise, noise.cumsum())]
    rates_bpm = [
        reference.rate_bpm(start_s, start_s + 10) for reference in references for start_s in (0, 10, 20)
    ]
    assert np.isfinite(rates_bpm).mean() < 0.03


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_a_span_that_is_not_covered_has_no_rate(filler):
    reference = Reference.from_waveform(TIMES_S, np.where((TIMES_S > 12) & (TIMES_S < 16), filler, WAVE))
    assert reference.rate_bpm(0, 10) == pytest.approx(true_bpm(BEATS_S, 0, 10), abs=0.5)
    assert np.isnan([reference.rate_bpm(*span_s) for span_s in ((10, 20), (25, 35), (-5, 5), (4, 4))]).all()
    assert np.isnan(reference.waveform([-1, 31])).all()


def test_beats_are_exact_and_rates_are_averaged():
    assert KINDS["beats"].rate_bpm(3.3, 9.1) == pytest.approx(true_bpm(BEATS_S, 3.3, 9.1), abs=1e-9)
    assert KINDS["rate"].rate_bpm(10, 20) == pytest.approx(75)
    assert Reference.from_rate(range(11), [70] * 5 + [1] + [70] * 5).rate_bpm(0, 10) == 70
    for name, span_s in (("beats", (200, 210)), ("rate", (25, 35)), ("none", (0, 10))):
        assert math.isnan(KINDS[name].rate_bpm(*span_s))
        assert KINDS[name].waveform(TIMES_S) is None


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_round_trips(name, tmp_path):
    write_reference(tmp_path / "r.csv", KINDS[name])
    read = read_reference(tmp_path / "r.csv")
    for field in ("kind", "times_s", "values", "sensor_rates_bpm", "beat_times_s"):
        np.testing.assert_array_equal(getattr(read, field), getattr(KINDS[name], field))
    with pytest.raises(OutputError):
        write_reference(tmp_path / "r.csv", read)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("speed", [0.7, 1.5])
def test_retiming_rescales_the_rate(name, speed):
    times_s = np.arange(0, 20 / speed, 1 / 30)
    # Frames are repeated or dropped, not blended.
    retimed = KINDS[name].retimed(times_s, 5 + np.floor(times_s * speed * 30) / 30)
    assert retimed.kind == KINDS[name].kind
    expected_bpm = speed * KINDS[name].rate_bpm(10, 20)
    assert retimed.rate_bpm(5 / speed, 15 / speed) == pytest.approx(expected_bpm, abs=0.6, nan_ok=True)


@pytest.mark.parametrize(
    ("header", "times", "values", "kind"),
    [
        ("Time;Pulse", np.arange(20), np.full(20, 72), "rate"),
        ("Time;Pulse", np.arange(20) * 1000, 72 + np.arange(20) % 2 / 5, "rate"),
        ("Time;Pulse", TIMES_S, np.round(72 + np.sin(TIMES_S) / 3, 1), "rate"),
        ("Time;Pulse", np.arange(10_000) / 1000, 90 + 20 * steady(np.arange(10_000) / 1000), "ppg"),
        ("Time;BVP", np.floor(TIMES_S * 10) * 100, steady(TIMES_S), "ppg"),
    ],
)
def test_a_table_shows_what_it_holds(tmp_path, header, times, values, kind):
    np.savetxt(tmp_path / "r.csv", np.column_stack([times, values]), "%.4f", ";", header=header, comments="")
    reference = read_reference(tmp_path / "r.csv")
    assert (reference.kind, reference.rate_bpm(0, 10)) == (kind, pytest.approx(72, abs=0.5))


def test_misuse_is_refused(tmp_path):
    for make in (
        lambda: Reference.from_waveform([0, 1], [1, 2, 3]),
        lambda: Reference.from_waveform([1, 0], [1, 2]),
        lambda: Reference.from_waveform([0, 1], [1, 2], "eeg"),
        lambda: Reference.from_beats([0, 1], ppg=[1, 2]),
        lambda: KINDS["ppg"].retimed([0, 1], [1, 0]),
    ):
        with pytest.raises(ParameterError):
            make()
    (tmp_path / "r.csv").write_text("time_s,x,y\n0,1,2\n")
    with pytest.raises(DatasetError, match="Name one ppg"):
        read_reference(tmp_path / "r.csv")
