import cv2
import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, as_video, frames, make_clip
from vqa.signals.magnify import Magnifier, RunningBand
from vqa.video import open_video

BAND_HZ = (1.0, 1.44)  # its middle is 1.2 Hz


def swing(values, times_s, rate_hz=1.2):
    """The size and the phase of that rate, once the filter has settled."""
    late = np.asarray(times_s) > 0.5 * times_s[-1]
    angles = 2 * np.pi * rate_hz * np.asarray(times_s)[late]
    design = np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(angles))])
    return complex(*np.linalg.lstsq(design, np.asarray(values)[late])[0][:2])


@pytest.mark.parametrize(("rate_hz", "size"), [(0.3, 0), (1.0, 0.71), (1.2, 1), (1.44, 0.71), (4, 0)])
def test_the_band_holds_under_uneven_frame_times(rate_hz, size):
    times_s, band = np.cumsum(np.random.default_rng(0).uniform(0.02, 0.06, 500)), RunningBand(BAND_HZ)
    passed = [band.add(time_s, np.array(100 + np.sin(2 * np.pi * rate_hz * time_s))) for time_s in times_s]
    found = swing(passed, times_s, rate_hz)
    assert (found if size == 1 else abs(found)) == pytest.approx(size, abs=0.05)


def test_motion_moves_an_edge_further_by_the_gain():
    times_s, across, magnifier = np.arange(160) / 20, np.arange(160), Magnifier("motion", BAND_HZ, 9)
    shifts_px = []
    for time_s in times_s:
        stripes = 128 + 40 * np.sin(2 * np.pi * (across - 0.02 * np.sin(2 * np.pi * 1.2 * time_s)) / 32)
        row = magnifier.add(time_s, np.tile(stripes[:, None], (32, 1, 3)))[16, 32:128, 0]
        shifts_px.append(-np.angle(1j * row @ np.exp(-2j * np.pi * across[32:128] / 32)) * 32 / (2 * np.pi))
    assert swing(shifts_px, times_s) == pytest.approx(0.2, rel=0.15)


def test_the_command_shows_the_pulse_in_step_on_a_steadied_face(cli, pulse_video, tmp_path):
    status, output, _ = cli("magnify", pulse_video, "-o", tmp_path / "seen.mp4")
    assert (status, "around the reading of 7" in output, "noise" in output) == (0, True, False)
    seen = [
        (frame.time_s, frame.rgb()[170:230, 90:230, 1].mean()) for frame in open_video(tmp_path / "seen.mp4")
    ]
    times_s, green = np.transpose(seen)
    assert times_s == pytest.approx([time_s for time_s, _ in frames()], abs=1e-3)
    assert abs(swing(green, times_s, RATE_BPM / 60)) > 5  # grey levels, from about 0.4
    assert np.corrcoef(green[60:], -make_clip().heart.volume(times_s[60:]))[0, 1] > 0.7


def test_a_sliding_face_is_held_still_and_a_missing_one_is_black(tmp_path):
    image = frames()[0][1]
    moved = [cv2.warpAffine(image, np.array([[1.0, 0, x], [0, 1, 0]]), image.shape[1::-1]) for x in range(15)]
    video = as_video((index / 10, item) for index, item in enumerate([*moved, 0 * image]))
    made = vqa.magnify(video, tmp_path / "a.mkv", mode="motion", band_bpm=(200, 220), gain=0)
    faces = np.array([frame.rgb()[100:300, 80:240] for frame in open_video(made.path)], float)
    assert (len(faces), made.measurement, faces[-1].max()) == (16, None, 0)
    assert (
        np.abs(faces[-2] - faces[0]).mean()
        < 0.15 * np.abs(np.subtract(moved[-1], moved[0], dtype=float)).mean()
    )


def test_no_band_is_picked_for_a_photograph(tmp_path):
    photograph = as_video((index / 8, frames()[0][1]) for index in range(56))
    with pytest.raises(vqa.ParameterError, match="no band is picked"):
        vqa.magnify(photograph, tmp_path / "a.mp4")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--band-bpm", 80, 60), "two rising rates"),
        (("--gain", "nan"), "from 0 to 1000"),
        (("--mode", "sound"), "colour, motion"),
        (("-o", "a.gif"), ".mp4"),
        (("--band-bpm", 60, 80), "No face"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(arguments, cause, cli, faceless_video, tmp_path):
    status, _, error = cli("magnify", faceless_video, "-o", tmp_path / "a.mp4", *arguments)
    assert (status, cause in error, list(tmp_path.iterdir())) == (2, True, [])


def test_the_source_is_never_replaced(faceless_video):
    with pytest.raises(vqa.OutputError, match="the video itself"):
        vqa.magnify(faceless_video, faceless_video, overwrite=True)
