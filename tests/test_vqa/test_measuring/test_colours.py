import json

import numpy as np
import pytest

import vqa
from vqa.simulation.colours import RIVALS, simulate_colours

TIMES_S = np.arange(600) / 30
SKIN, BLOOD = np.array([170.0, 125, 105]), np.array([0.43, 1, 0.69])


def colours(rate_bpm=72, rival=(0, 0, 0), seed=0):
    """A pulse of 0.3%, and a rhythm at 100 bpm with these amplitudes."""
    phase = 2 * np.pi * rate_bpm / 60 * TIMES_S
    change = -0.003 * np.outer(np.sin(phase) + 0.3 * np.sin(2 * phase), BLOOD)
    change += np.outer(np.sin(2 * np.pi * 100 / 60 * TIMES_S), rival)
    return SKIN * np.exp(change + np.random.default_rng(seed).normal(0, 0.0006, change.shape))


@pytest.mark.parametrize("rival", [(0, 0, 0), (0.02, 0.02, 0.02), (0.01, 0.014, 0.017), (0, -0.003, 0.015)])
def test_blood_is_told_from_a_stronger_rhythm_of_another_colour(rival):
    result = vqa.measure_rgb(colours(rival=rival), TIMES_S)
    assert (result.status, result.heart_rate_bpm) == ("ok", pytest.approx(72, abs=1))
    assert (result.backend, result.quality, result.issues) == ("colours", None, ())


@pytest.mark.slow
def test_ok_is_right_under_a_rhythm_up_to_eight_times_the_pulse():
    rng, right = np.random.default_rng(4321), []
    for rival in RIVALS * 130:
        times_s, rgb, reference = simulate_colours(rng, (rival,), rng.uniform(1, 8))
        if (result := vqa.measure_rgb(rgb[:450], times_s[:450])).status == "ok":
            right.append(abs(result.heart_rate_bpm - reference.rate_bpm(0, times_s[:450][-1])) <= 5)
    assert len(right) > 150
    assert np.mean(right) >= 0.97


def test_the_scale_does_not_matter_and_lost_frames_are_gaps():
    plain, holed = vqa.measure_rgb(colours(), TIMES_S), colours()
    assert vqa.measure_rgb(colours() / 255, TIMES_S).interval_bpm == pytest.approx(
        plain.interval_bpm, abs=0.21
    )
    holed[100:103], holed[400] = 0, np.nan
    assert vqa.measure_rgb(holed, TIMES_S).heart_rate_bpm == pytest.approx(72, abs=1)


@pytest.mark.parametrize("rgb", [np.tile(SKIN, (600, 1)), np.zeros((600, 3)), np.full((600, 3), np.nan)])
def test_colours_that_do_not_move_give_no_reading(rgb):
    assert vqa.measure_rgb(rgb, TIMES_S).status == "no_reading"


def test_bad_colours_name_the_fix():
    with pytest.raises(vqa.ParameterError, match="one row of R, G and B per time"):
        vqa.measure_rgb(colours().T, TIMES_S)
    with pytest.raises(vqa.ParameterError, match="before any filter"):
        vqa.measure_rgb(colours() - SKIN, TIMES_S)
    with pytest.raises(vqa.ParameterError, match="use measure_rgb"):
        vqa.measure_pulse(colours(), TIMES_S)
    assert "BGR" in vqa.measure_rgb(colours()[:, ::-1], TIMES_S).issues[0].message


def test_tables_of_colours_are_measured_calibrated_and_evaluated(cli, tmp_path):
    (folder := tmp_path / "traces").mkdir()
    for number in range(10):
        rate_bpm = 55 + 6 * number
        table = np.column_stack(
            [TIMES_S, colours(rate_bpm, seed=number), np.full(600, rate_bpm + 0.1 * number)]
        )
        header = "time_s,R,G,B,reference_bpm"
        np.savetxt(folder / f"{number}.csv", table, delimiter=",", header=header, comments="")
    assert cli("calibrate", folder, "-o", tmp_path / "model")[0] == 0
    result = json.loads(cli("measure", folder / "0.csv", "--model", tmp_path / "model", "--json")[1])
    assert (result["calibration"]["backend"], result["calibration"]["subjects"]) == ("colours", 10)
    assert result["heart_rate_bpm"] == pytest.approx(55, abs=1)
    evaluation = vqa.evaluate(folder)
    assert (evaluation.summary["backend"], evaluation.overall["within_5_bpm"]) == ("colours", 1)
    assert evaluation.overall["mean_set_size_bpm"] < 6


def test_a_real_trace_gives_right_ok_windows(public_data):
    from scipy.io import loadmat

    from vqa.datasets import read_reference

    rgb = next(
        values
        for name, values in loadmat(public_data / "ubfc-subject/mean_rgb.mat").items()
        if name[0] != "_"
    )
    truth = public_data / "ubfc-subject/ground_truth.txt"
    reference, result = read_reference(truth), vqa.measure_rgb(rgb.reshape(-1, 3), np.loadtxt(truth)[2])
    errors_bpm = [
        abs(window.heart_rate_bpm - reference.rate_bpm(window.start_s, window.end_s))
        for window in result.windows
        if window.status == "ok"
    ]
    assert np.sum(np.array(errors_bpm) <= 5) >= 6
    assert np.nanmax(errors_bpm) <= 5
