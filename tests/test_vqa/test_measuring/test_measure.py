import json
import re
import subprocess
import sys

import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, as_video, frames, make_clip
from vqa.backends.registry import BY_COLOUR
from vqa.simulation.waveforms import simulate_waveform

TIMES_S = np.arange(600) / 30


def beats(rate_bpm, times_s=TIMES_S, second=0.3, noise=0.3):
    phase = 2 * np.pi * rate_bpm / 60 * times_s
    return (
        np.sin(phase)
        + second * np.sin(2 * phase + 1)
        + np.random.default_rng(0).normal(0, noise, len(times_s))
    )


def codes(result):
    return [issue.code for issue in result.issues]


def holds(result, rate_bpm):
    return result.status == "ok" and result.interval_bpm[0] <= rate_bpm <= result.interval_bpm[1]


@pytest.mark.parametrize("backend", [*BY_COLOUR, "sparseppg"])
def test_every_backend_measures_a_good_clip(backend, pulse_video):
    result = vqa.measure(pulse_video, backend=backend)
    assert (result.status, result.heart_rate_bpm) == ("ok", pytest.approx(RATE_BPM, abs=2))
    assert holds(result, RATE_BPM)
    assert result.backend == result.calibration["backend"] == backend


def test_the_json_has_the_documented_shape(pulse_video):
    result = vqa.measure(pulse_video)
    described = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert described["windows"] == [
        {
            "start_s": 0,
            "end_s": 10,
            "status": "ok",
            "heart_rate_bpm": result.heart_rate_bpm,
            "interval_bpm": list(result.interval_bpm),
            "plausible_bpm": [list(result.interval_bpm)],
        }
    ]
    assert described["quality"].keys() == {"score", "reading_chance", "ws_qm", "ml_qm", "factors", "features"}
    assert (described["calibration"]["source"], described["calibration"]["subjects"]) == ("simulated", 0)
    assert "Not a medical device" in described["notice"]
    assert described["quality"] == vqa.precheck(pulse_video).to_dict()["quality"]
    detailed = result.to_dict(details=True)
    assert len(detailed["waveform"]["pulse"]) == 300
    assert detailed["windows"][0]["quality"]["features"]["duration_s"] == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(
    "scene",
    [
        {"sway": 0, "noise_level": 3},
        {"flicker": 0.01, "flicker_hz": 1.2},
        {"flicker": 0.02, "flicker_hz": 1.5, "framing": 1.05},  # only the corners show the lamp
        {"nod": 0.03, "nod_hz": 1.3},
        {"sway": 0, "noise_level": 0, "light_drift": 0},
    ],
)
def test_a_photograph_gets_no_reading(scene):
    result = vqa.measure(make_clip(pulse_strength=0, skin_drift=0, alive=False, **scene).video())
    assert (result.status, result.heart_rate_bpm, result.interval_bpm) == ("no_reading", None, None)
    assert "no_pulse" in codes(result)


def test_without_a_face_there_is_no_reading(faceless_video):
    result = vqa.measure(faceless_video)
    assert (result.status, codes(result), result.quality.score) == ("no_reading", ["no_face"], 0)


def test_time_without_the_face_is_not_scored():
    wall = np.full_like(frames()[0][1], 110)
    result = vqa.measure(
        as_video([(step / 20, wall) for step in range(100)] + [(t + 5, image) for t, image in frames()])
    )
    assert holds(result, RATE_BPM)
    assert [(round(window.start_s), window.status) for window in result.windows] == [
        (0, "no_reading"),
        (5, "ok"),
    ]
    assert result.issues[0].code == "no_face"
    assert result.issues[0].spans_s[0] == pytest.approx((0, 5), abs=1.1)


def test_six_seconds_are_enough_and_five_are_not():
    assert vqa.measure(as_video(frames()[:120])).heart_rate_bpm == pytest.approx(RATE_BPM, abs=3)
    assert codes(vqa.measure(as_video(frames()[:100]))) == ["too_short"]


@pytest.mark.parametrize("rate_bpm", [33, 41, 60, 97.3, 150, 199, 235])
@pytest.mark.parametrize("second", [0, 0.4, 1.1])
def test_a_waveform_is_read_over_the_whole_range_despite_its_harmonic(rate_bpm, second):
    result = vqa.measure_pulse(beats(rate_bpm, second=second), TIMES_S)
    assert result.heart_rate_bpm == pytest.approx(rate_bpm, abs=0.7)
    assert result.status == "ok" or second > 1


@pytest.mark.parametrize("rates_bpm", [(62, 85), (70, 101), (55, 130)])
def test_two_equally_strong_rhythms_are_not_ok(rates_bpm):
    assert vqa.measure_pulse(sum(map(beats, rates_bpm)), TIMES_S).status != "ok"


def test_scale_sign_offset_and_sampling_do_not_matter():
    plain = vqa.measure_pulse(beats(80), TIMES_S)
    moved = vqa.measure_pulse(5e-6 - 1e-9 * beats(80), TIMES_S + 1.7e9)
    assert (moved.heart_rate_bpm, moved.interval_bpm) == (plain.heart_rate_bpm, plain.interval_bpm)
    uneven_s = np.sort(np.random.default_rng(1).uniform(0, 20, 5000))
    assert holds(vqa.measure_pulse(beats(80, uneven_s), uneven_s), 80)


def test_windows_follow_a_changing_rate_and_the_whole_is_their_mean():
    times_s = np.arange(1800) / 30
    result = vqa.measure_pulse(np.sin(2 * np.pi * (70 * times_s + 0.25 * times_s**2) / 60), times_s)
    assert [window.heart_rate_bpm for window in result.windows] == pytest.approx(
        np.arange(72.5, 98, 2.5), abs=0.5
    )
    assert result.heart_rate_bpm == pytest.approx(85, abs=0.5)


@pytest.mark.parametrize("pulse", [np.zeros(600), TIMES_S, np.full(600, np.nan), TIMES_S > 10])
def test_a_waveform_without_a_rhythm_gets_no_reading(pulse):
    assert vqa.measure_pulse(pulse, TIMES_S).status == "no_reading"


def test_noise_is_almost_never_ok():
    rng = np.random.default_rng(2)
    noises = [
        np.cumsum(rng.standard_normal(300)) if number % 2 else rng.standard_normal(300)
        for number in range(150)
    ]
    statuses = [vqa.measure_pulse(noise, TIMES_S[:300]).status for noise in noises]
    assert statuses.count("ok") <= 3
    assert statuses.count("no_reading") > 75


def test_intervals_hold_on_fresh_simulated_waveforms():
    rng, inside, close = np.random.default_rng(987654), [], []
    for _ in range(300):
        times_s, pulse, reference = simulate_waveform(rng)
        result, truth_bpm = vqa.measure_pulse(pulse, times_s), reference.rate_bpm(0, times_s[-1])
        if result.interval_bpm and np.isfinite(truth_bpm):
            inside.append(any(low <= truth_bpm <= high for low, high in result.plausible_bpm))
            close += [abs(result.heart_rate_bpm - truth_bpm) <= 5] * (result.status == "ok")
    assert np.mean(inside) > 0.85
    assert len(close) > 100
    assert np.mean(close) > 0.96


def test_the_level_and_the_tolerance_do_what_they_say():
    results = [
        vqa.measure_pulse(beats(70, noise=1), TIMES_S, confidence_level=level) for level in (0.5, 0.8, 0.95)
    ]
    assert np.all(np.diff([np.ptp(result.interval_bpm) for result in results]) > 0)
    assert vqa.measure_pulse(beats(70, noise=1), TIMES_S, tolerance_bpm=0.05).status == "uncertain"
    with pytest.raises(vqa.ModelError, match=r"needs 99999 independent samples.*Ask for"):
        vqa.measure_pulse(beats(70), TIMES_S, confidence_level=0.99999)


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ((beats(70), TIMES_S * 1000), {}, "not milliseconds"),
        ((beats(70), TIMES_S[::-1]), {}, "must be finite and rise"),
        ((beats(70), TIMES_S[1:]), {}, "one time in seconds per pulse value"),
        ((["a", "b"], [0, 1]), {}, "lists of numbers"),
        ((beats(70), TIMES_S), {"confidence_level": 90}, "such as 0.9"),
        ((beats(70), TIMES_S), {"tolerance_bpm": -1}, "above 0"),
    ],
)
def test_bad_arguments_name_the_fix(arguments, settings, message):
    with pytest.raises(vqa.ParameterError, match=re.escape(message)):
        vqa.measure_pulse(*arguments, **settings)


def test_an_own_backend_gets_the_generic_calibration_and_a_warning(pulse_video):
    result = vqa.measure(pulse_video, backend=lambda traces: traces.skin_rgb[:, 0] / traces.skin_rgb[:, 1])
    assert holds(result, RATE_BPM)
    assert codes(result) == ["generic_calibration"]
    with pytest.raises(vqa.ModelError, match="gives only a rate"):
        vqa.measure(pulse_video, backend=lambda traces: 70.0)
    with pytest.raises(vqa.BackendError, match="ZeroDivisionError"):
        vqa.measure(pulse_video, backend=lambda traces: 1 / 0)


def test_measuring_imports_no_fitting_library(pulse_video):
    heavy = "{'sklearn', 'xgboost', 'mapie', 'scipy', 'matplotlib', 'torch', 'joblib'}"
    script = f"import sys, vqa; vqa.measure({str(pulse_video)!r}); print(sorted({heavy} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")


def test_the_real_clips(public_data):
    names = (
        "still_53bpm.mp4",
        "light_black.mp4",
        "light_dim.mp4",
        "light_flare.mp4",
        "hand_on_face.mp4",
        "face_then_none.mov",
    )
    still, *poor = (vqa.measure(public_data / "videos" / name) for name in names)
    assert holds(still, 53)
    assert still.heart_rate_bpm == pytest.approx(53, abs=2)
    assert still.issues == ()
    assert all(result.status != "ok" and result.quality.score < still.quality.score for result in poor)
    assert codes(poor[0])[0] == codes(poor[1])[0] == "low_light"


@pytest.mark.parametrize("rate_bpm", [32, 225])
def test_a_very_slow_or_fast_heart_is_read_from_video(rate_bpm):
    result = vqa.measure(as_video(frames(heart_rate_bpm=rate_bpm, duration_s=12, frame_rate_hz=25)))
    assert result.heart_rate_bpm == pytest.approx(rate_bpm, abs=2)


def test_a_lamp_of_bloods_colour_on_the_face_alone_is_no_pulse():
    rng, lit = np.random.default_rng(0), []
    rows, columns = np.indices(frames()[0][1].shape[:2]) / np.array(frames()[0][1].shape[:2])[:, None, None]
    head = (np.hypot((columns - 0.5) / 0.3, (rows - 0.5) / 0.42) < 1)[..., None]
    for time_s, image in frames():
        flicker = 1 + np.array([0.01, 0.02, 0.012]) * np.sin(2 * np.pi * 1.6 * time_s)
        dithered = image * flicker + rng.random(image.shape)
        lit.append((time_s, np.where(head, dithered.clip(0, 255), 120).astype("u1")))
    result = vqa.measure(as_video(lit))
    assert result.status != "ok" or result.heart_rate_bpm == pytest.approx(RATE_BPM, abs=2)
