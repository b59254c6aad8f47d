import numpy as np
import pytest

from tests.clips import RATE_BPM, faceless_frames, make_clip
from vqa.errors import VideoError
from vqa.scan import scan_video
from vqa.signals.filters import band_pass
from vqa.signals.spectrum import amplitudes, index_of
from vqa.signals.traces import face_traces
from vqa.simulation.footage import MAX_FACE_WIDTH_PX, read_footage
from vqa.simulation.own_pulse import find_own_pulse
from vqa.simulation.planting import PlantedClip, Planting, draw_planting
from vqa.video import open_video
from vqa.video.encode import write_video

LAMP_BPM = 108


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Footage with a pulse of its own, under a white lamp that flickers."""
    path = tmp_path_factory.mktemp("footage") / "source.mkv"
    make_clip(frame_rate_hz=15, face_width_px=90, flicker=0.003, flicker_hz=LAMP_BPM / 60).write(path)
    footage = read_footage(open_video(path), 20)
    scan = scan_video(footage.video())
    return footage, find_own_pulse(scan), face_traces(scan)[0]


@pytest.fixture(scope="module")
def planted(source, tmp_path_factory):
    """With a faint pulse, after rounding to 8-bit YCbCr."""
    path = tmp_path_factory.mktemp("planted") / "planted.mkv"
    clip = PlantedClip(*source[:2], Planting(amplitude_pct=0.15, heart_rate_bpm=135, drift=0, codec="raw"))
    clip.write(path)
    return clip, face_traces(scan_video(open_video(path)))[0]


def green_at(traces, rate_bpm):
    return abs(amplitudes(band_pass(traces.skin[:, 1]))[index_of(rate_bpm)])


def test_a_faint_pulse_has_the_stated_size_and_the_colour_of_blood_on_skin_only(planted):
    clip, traces = planted
    volume = band_pass(clip.heart.volume(traces.times_s))
    colours = band_pass(np.column_stack([traces.skin, traces.background[:, 1]]))
    red, green, blue, background = -100 * volume @ colours / (volume @ volume)
    assert green == pytest.approx(0.15, rel=0.2)
    assert max(red, blue) < 0.9 * green
    assert abs(background) < 0.2 * green
    assert clip.reference().rate_bpm(0, 10) == pytest.approx(135, abs=1)


def test_the_own_pulse_is_weakened_and_noise_that_all_cells_share_stays(source, planted):
    _, own, before = source
    assert own.rates_bpm == [pytest.approx(RATE_BPM, abs=2)]
    assert green_at(planted[1], RATE_BPM) < 0.2 * green_at(before, RATE_BPM)
    assert green_at(planted[1], LAMP_BPM) == pytest.approx(green_at(before, LAMP_BPM), rel=0.15)


def test_amplitude_zero_is_labelled_as_no_pulse(source):
    assert PlantedClip(*source[:2], Planting(amplitude_pct=0)).reference().kind == "none"


def test_planted_rates_keep_away_from_the_own_rate():
    rng = np.random.default_rng(0)
    rates_bpm = np.array([draw_planting(rng, 0.3, [70, 76]).heart_rate_bpm for _ in range(200)])
    assert not ((rates_bpm > 58) & (rates_bpm < 88)).any()
    assert rates_bpm.min() < 55 < 140 < rates_bpm.max()


def test_a_large_face_is_shrunk_and_only_the_start_is_read(tmp_path):
    make_clip(duration_s=1, frame_rate_hz=6, face_width_px=300, framing=1.6).write(tmp_path / "large.mkv")
    footage = read_footage(open_video(tmp_path / "large.mkv"), 0.5)
    assert len(footage.times_s) == 3
    width_px = np.nanmedian(scan_video(footage.video()).samples["face_width_px"])
    assert width_px == pytest.approx(MAX_FACE_WIDTH_PX, rel=0.06)


def test_footage_without_a_face_is_refused(tmp_path):
    write_video(tmp_path / "wall.mkv", faceless_frames(1))
    with pytest.raises(VideoError, match="face is in view for under half"):
        read_footage(open_video(tmp_path / "wall.mkv"), 20)
