import json

import cv2
import numpy as np
import pytest

from tests.clips import make_clip, portrait
from vqa.datasets import Reference, read_dataset
from vqa.scan import scan_video
from vqa.signals.traces import face_traces
from vqa.simulation.heart import make_heart, read_donors
from vqa.simulation.scene import draw_scene

QUIET = {"duration_s": 4, "sway": 0, "light_drift": 0, "skin_drift": 0, "noise_level": 1}


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("rate_bpm", [40, 72, 200])
def test_the_heart_has_the_asked_mean_rate(rate_bpm, irregular):
    heart = make_heart(np.random.default_rng(rate_bpm), 30, rate_bpm, irregular=irregular)
    assert Reference.from_beats(heart.beat_times_s).rate_bpm(0, 30) == pytest.approx(rate_bpm, rel=0.015)
    assert heart.beat_times_s[0] < 0 < 30 < heart.beat_times_s[-1]


def test_irregular_hearts_vary_from_beat_to_beat():
    def unevenness(irregular):
        hearts = (make_heart(np.random.default_rng(seed), 60, 80, irregular=irregular) for seed in range(8))
        return np.median([np.diff(heart.beat_times_s, n=2).std() for heart in hearts])

    assert unevenness(True) > 3 * unevenness(False)


def pulse_sizes(**scene):
    """How much the pulse darkens the skin's R, G and B, the background's green, and how far it moves the head."""
    clip = make_clip(**QUIET | scene)
    traces = face_traces(scan_video(clip.video()))[0]
    volume = clip.heart.volume(traces.times_s)
    volume -= volume.mean()
    return -volume @ np.column_stack([traces.skin, traces.background[:, 1]]) / (volume @ volume)


def test_blood_colours_the_skin_only_and_less_under_melanin():
    red, green, blue, background = pulse_sizes()
    assert green == pytest.approx(0.005, rel=0.35)
    assert green > max(red, 0.8 * blue)
    assert abs(background) < 0.15 * green
    assert 0.2 * green < pulse_sizes(melanin=1.0)[1] < 0.65 * green
    assert abs(pulse_sizes(pulse_strength=0)[1]) < 0.05 * green


def test_a_scene_replays_exactly_and_its_seed_matters():
    first, again, other = (next(make_clip(duration_s=1, seed=seed).frames())[1] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_drawn_scenes_keep_to_their_conditions():
    rng = np.random.default_rng(0)
    assert not any(draw_scene(rng, "good").faults for _ in range(200))
    assert all("no_pulse" in draw_scene(rng, "no_pulse").faults for _ in range(50))
    rates_bpm = [draw_scene(rng).heart_rate_bpm for _ in range(500)]
    assert 40 <= min(rates_bpm) < 46
    assert 185 < max(rates_bpm) <= 200


def test_real_fingertip_recordings_give_beat_shapes(public_data):
    donors = read_donors(public_data / "finger-ppg")
    assert len(donors) == 21
    assert 0.2 < np.median([abs(donor.harmonics[1]) for donor in donors]) < 0.8


def test_simulate_writes_a_dataset_resumes_and_overwrites_nothing(cli, tmp_path):
    (tmp_path / "faces").mkdir()
    cv2.imwrite(str(tmp_path / "faces" / "one.png"), portrait().image[..., ::-1])
    arguments = [
        "simulate",
        tmp_path / "faces",
        "-o",
        tmp_path / "out",
        "--duration-s",
        2,
        "--conditions",
        "good",
    ]
    assert cli(*arguments, "--clips", 1, "--workers", 1)[0] == 0
    first = read_dataset(tmp_path / "out")[0]
    stamp = first.path.stat().st_mtime_ns
    scene = json.loads(first.path.with_suffix(".json").read_text())["scene"]
    assert (first.subject, first.metadata["source"]) == ("one", "simulated")
    assert first.reference().rate_bpm(0, 2) == pytest.approx(scene["heart_rate_bpm"], rel=0.05)
    assert sum(1 for _ in first.video()) == 2 * scene["frame_rate_hz"]
    assert cli(*arguments, "--clips", 2, "--workers", 1)[0] == 0
    assert len(read_dataset(tmp_path / "out")) >= 2
    assert first.path.stat().st_mtime_ns == stamp
    status, _, error = cli(*arguments, "--seed", 5)
    assert (status, "other settings" in error) == (2, True)


def test_simulate_names_a_picture_without_a_face(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "wall.png"), np.full((200, 200, 3), 128, "u1"))
    status, _, error = cli("simulate", tmp_path, "-o", tmp_path / "out")
    assert (status, "No face was found" in error, (tmp_path / "out").exists()) == (2, True, False)
