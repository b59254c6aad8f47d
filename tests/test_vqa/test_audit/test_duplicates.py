from itertools import combinations
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from vqa.audit import duplicates
from vqa.audit.duplicates import find_duplicates
from vqa.audit.footage import describe_footage, is_same
from vqa.results import Waveform
from vqa.scan import Scan, scan_video
from vqa.scan.record import FRAME
from vqa.video import open_video
from vqa.video.encode import h264, write_video

UNREAD = SimpleNamespace(waveform=None)


def take(seed, *, shown=slice(None), noise=0.0, face=True, script=None, room=0, pulse_hz=None):
    """Twenty seconds of one person in one room. Every take shares `script`, and has a sway of its own."""
    times_s = np.arange(600) / 30
    steps = np.random.default_rng(seed).normal(0, 0.001, (600, 2))
    if script:
        steps += np.gradient(script(times_s))[:, None]
    scene = np.random.default_rng(room)
    frames = np.zeros(600, FRAME)
    frames["time_s"], frames["face"], frames["motion"][:, :2] = times_s, face, steps
    frames["blocks"] = (
        scene.uniform(40, 200, (36, 3)) + (steps.cumsum(0) @ scene.normal(0, 50, (2, 36)))[..., None]
    )
    frames["blocks"] += np.random.default_rng(1000 + seed).normal(0, noise, (600, 36, 1))
    frames = frames[shown]
    frames["motion"][1:, :2] = np.diff(steps.cumsum(0)[shown], axis=0)
    first_s = frames["time_s"][0]
    frames["time_s"] -= first_s
    pulse = np.sin(2 * np.pi * (pulse_hz or 0) * times_s)
    wave = Waveform(times_s - first_s, pulse, pulse, pulse)
    read = SimpleNamespace(heart_rate_bpm=72, interval_bpm=(70, 74), waveform=wave)
    return describe_footage(Scan(frames, np.empty(0, [("time_s", "f8")]), 64, 64), read)


@pytest.mark.parametrize("face", [True, False])
@pytest.mark.parametrize("shown", [slice(None), slice(77, None), slice(100, 340), slice(None, None, 3)])
def test_a_copy_matches_either_way_round(shown, face):
    for seed in range(5):
        original, copy = (
            take(seed, face=face, pulse_hz=1.2),
            take(seed, shown=shown, noise=0.05, face=face, pulse_hz=1.2),
        )
        assert is_same(original, copy) and is_same(copy, original)


@pytest.mark.parametrize("face", [True, False])
@pytest.mark.parametrize(
    "script",
    [None, lambda t: 0.1 * np.sin(4 * t), lambda t: 0.3 * (t > 9)],
    ids=["still", "metronome", "one cue"],
)
def test_separate_takes_in_one_room_do_not_match(script, face):
    takes = [take(seed, script=script, face=face) for seed in range(12)]
    assert not any(is_same(*pair) for pair in combinations(takes, 2))


def test_the_same_motion_with_another_pulse_does_not_match():
    assert not is_same(take(0, pulse_hz=1.2), take(0, pulse_hz=1.5))


def test_sets_are_found_among_many_at_a_cost_in_step_with_their_number(monkeypatch):
    footage = {f"take{seed}": take(seed, room=seed % 2) for seed in range(60)}
    footage |= {f"copy{index}": footage["take3"] for index in range(30)}
    footage |= {"trimmed": take(8, shown=slice(60, None), noise=0.05), "unreadable": None}
    compared = []
    monkeypatch.setattr(duplicates, "is_same", lambda *pair: compared.append(1) or is_same(*pair))
    found = find_duplicates(list(footage), footage.get)
    assert found == [["take3", *(f"copy{index}" for index in range(30))], ["take8", "trimmed"]]
    assert len(compared) <= 24 * len(footage)


def test_real_footage_matches_its_copy_and_not_its_other_half(public_data, tmp_path):
    video = open_video(public_data / "videos" / "still_53bpm.mp4")
    small = [
        (frame.time_s, cv2.resize(frame.rgb(), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
        for frame in video
    ]
    write_video(tmp_path / "late.mp4", small[151:], encoding=h264(20))
    scan = scan_video(video)
    footage = {
        "whole": describe_footage(scan, UNREAD),
        "early": describe_footage(scan.between(0, 5), UNREAD),
        "late": describe_footage(scan_video(open_video(tmp_path / "late.mp4")), UNREAD),
    }
    assert find_duplicates(["whole", "late"], footage.get) == [["whole", "late"]]
    assert find_duplicates(["early", "late"], footage.get) == []
