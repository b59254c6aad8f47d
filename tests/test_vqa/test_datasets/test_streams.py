"""Flood, dot and depth streams, from the simulator through a manifest into a scan."""

import numpy as np
import pytest

import vqa
from tests.clips import as_video, frames, portrait
from vqa.backends.networks.streams import Channels
from vqa.datasets import read_dataset, write_manifest
from vqa.scan import scan_video
from vqa.signals.traces import extra, face_traces
from vqa.simulation.infrared import InfraredClip, in_infrared
from vqa.simulation.scene import Scene
from vqa.trials.cases import Case
from vqa.video import Video
from vqa.video.streams import with_streams


def face(count=20):
    return as_video((index / 10, frames()[0][1]) for index in range(count))


def stream(times_s, level, shrink=4, kind="u1"):
    """`level` gives the whole picture's value at a time."""
    shape = np.array(frames()[0][1].shape[:2]) // shrink
    return Video.from_frames(
        lambda: ((time_s, np.full(shape, level(time_s)).astype(kind)) for time_s in times_s)
    )


def test_streams_of_other_rates_starts_and_sizes_are_aligned_by_time():
    times_s = np.r_[0:0.6:0.08, 1.2:1.65:0.08]  # from 0.21 s on the video's clock, with a gap
    dot = stream(times_s, lambda time_s: round(50 + 100 * time_s))
    scan = scan_video(with_streams(face(), {"dot": (dot, 0.21)}), extras=["dot"])
    levels = scan.extras["dot"][:, 18, 18] / 128
    assert np.flatnonzero(levels).tolist() == [2, 3, 4, 5, 6, 7, 8, 14, 15, 16, 17, 18]
    inside = np.r_[3:8, 15:19]
    assert levels[inside] == pytest.approx(50 + 100 * (scan.times_s[inside] - 0.21), abs=0.1)
    channels = Channels([extra(face_traces(scan)[0], "dot")])
    assert not channels.read_by(lambda faces: faces[:, 0, 0, 2])[25:41].any()
    assert np.isnan(channels.read_by(lambda faces: 70.0))


@pytest.mark.parametrize("unit_mm", [1, 0.125])
def test_depth_keeps_each_millimetre_whatever_its_unit_and_holes(unit_mm):
    rng = np.random.default_rng(0)

    def depths(time_s):
        return round((3000 + 10 * time_s) / unit_mm) * (
            rng.random(np.array(frames()[0][1].shape[:2]) // 2) < 0.3
        )

    depth = stream(np.arange(10) / 10, depths, 2, "u2")
    rows = scan_video(with_streams(face(10), {"depth": depth}), extras=["depth"]).extras["depth"]
    assert np.abs(3000 * rows.astype(float) / 128**2 - (3000 + np.arange(10))[:, None, None]).max() < 0.5


@pytest.mark.parametrize(
    ("streams", "cause"),
    [
        (lambda: {"dot": (stream([0], int), 60)}, "Check its offset"),
        (lambda: {"dot": as_video([(0, np.zeros((10, 40), "u1"))])}, "Register it"),
        (lambda: {"dot": ("dot.mkv", np.nan)}, "number of seconds"),
        (lambda: {"sonar": "sonar.mkv"}, "flood, dot, depth"),
        (dict, "dot_path"),
    ],
)
def test_a_stream_that_cannot_be_used_is_named(streams, cause):
    with pytest.raises(vqa.VqaError, match=cause):
        scan_video(with_streams(face(2), streams()), extras=["dot"])


def test_a_stream_is_not_silently_ignored(cli, pulse_video):
    assert (
        "does not read the dot stream" in cli("measure", pulse_video, "--stream", f"dot={pulse_video}@0.1")[2]
    )
    assert "Write a stream as" in cli("measure", pulse_video, "--stream", pulse_video)[2]


def test_a_simulated_dataset_names_its_streams_in_files_and_in_tables(tmp_path):
    made = vqa.simulate(output=tmp_path, clips=1, duration_s=1, conditions="good", infrared=True, workers=1)
    recording = read_dataset(made)[0]
    path, offset_s, _ = recording.listing.streams["depth"]
    assert path in recording.files and 0.016 < offset_s < 0.026
    extras = Case(recording).observe(extras=["flood", "dot", "depth"])[0].extras
    assert all(rows.all() for rows in extras.values())
    assert extras["depth"][0, 20, 18] < 0.97 * extras["depth"][0, 20, 2]  # the nose is nearer than the ear
    write_manifest(tmp_path / "other", [{"path": "a.mkv", "dot_path": "b/c", "dot_offset_ms": 20, "fps": 15}])
    assert read_dataset(tmp_path / "other")[0].listing.streams == {"dot": (tmp_path / "other/b/c", 0.02, 15)}


def test_the_infrared_pulse_is_as_weak_as_in_real_traces():
    still = {"sway": 0, "light_drift": 0, "skin_drift": 0, "shine": 0, "alive": False}
    small = {"duration_s": 1, "frame_rate_hz": 12, "face_width_px": 80, "framing": 1.5, "noise_level": 0.4}
    sizes = []
    for seed in range(7):  # at the simulator's usual pulse in green
        clip = InfraredClip(portrait(), in_infrared(Scene(seed, pulse_strength=0.0036, **small, **still)))
        skin = np.kron(clip.puppet.blood, np.ones((4, 4))) > 0.7
        levels = np.log([image[skin].mean() for _, image in clip.frames()])
        sizes.append(-np.polyfit(clip.heart.volume(clip.times_s[::2]), levels, 1)[0])
    assert 0.00055 < np.median(sizes) < 0.00135  # the quartiles of 15 real people
