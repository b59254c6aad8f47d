"""The backends that need no colour: MP-rPPG, BS-rPPG and SparsePPG."""

import cv2
import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, as_video, frames, make_clip
from tests.test_vqa.test_backends.test_colour import make_traces, strongest_bpm, tone
from vqa.backends.motion import cluster_tracks, moving_dtw, ssa
from vqa.backends.registry import BUILT_IN, built_in_seeing
from vqa.backends.sparse import jointly_sparse, low_rank, sparseppg
from vqa.scan import scan_video
from vqa.signals.traces import face_traces, in_grey

# A heart that still beats, and so throws the head, but changes no colour.
BOUNCE = {"pulse_strength": 1e-9, "face_width_px": 150, "sway": 0.001, "seed": 3, "heart_rate_bpm": 105}


@pytest.mark.parametrize("name", built_in_seeing("motion"))
def test_motion_reads_the_bounce_where_colour_reads_nothing(name):
    video = as_video(frames(**BOUNCE))
    result = vqa.measure(video, backend=name)
    assert result.heart_rate_bpm == pytest.approx(105, abs=2)
    assert result.interval_bpm[0] <= 105 <= result.interval_bpm[1]
    assert vqa.measure(video, backend="pos").status != "ok"


@pytest.mark.parametrize("name", built_in_seeing("motion"))
def test_a_photograph_that_is_waved_at_a_heart_s_pace_is_not_ok(name):
    video = as_video(frames(pulse_strength=0, skin_drift=0, alive=False, nod=0.02, nod_hz=1.3))
    assert vqa.measure(video, backend=name).status != "ok"


def test_tracks_follow_a_known_shift():
    image, shifts_px = frames()[0][1], 0.3 * np.sin(np.arange(60) / 3)
    moved = [cv2.warpAffine(image, np.array([[1, 0, 0], [0, 1, y]]), image.shape[1::-1]) for y in shifts_px]
    scan = scan_video(as_video((index / 30, item) for index, item in enumerate(moved)), extras=["tracks"])
    found_px = np.cumsum(np.nanmean(scan.extras["tracks"][1:], axis=1)) * 110
    assert np.polyfit(shifts_px[1:], found_px, 1)[0] == pytest.approx(1, abs=0.25)
    assert np.corrcoef(shifts_px[1:], found_px)[0, 1] > 0.97


def test_ssa_keeps_a_tone_and_drops_its_noise():
    noisy = tone(80) + np.random.default_rng(0).normal(0, 0.7, 600)
    assert np.std(ssa(noisy) - tone(80)) < 0.3 * np.std(noisy - tone(80))


def test_moving_dtw_finds_a_warped_copy_that_a_plain_distance_misses():
    template, wave = np.array([0.0, 1, 3, 3, 1, 0]), np.array([5.0, 5, 0, 1, 1, 3, 1, 0, 5, 5])
    assert moving_dtw(wave, template, 1).tolist().index(0) == 2
    assert moving_dtw(wave, template, 0)[2] == pytest.approx(2 / 6)


def test_k_means_finds_the_two_kinds_of_track():
    kinds = np.column_stack([tone(60), tone(100)])
    tracks = kinds[:, [0] * 7 + [1] * 8] + np.random.default_rng(0).normal(0, 0.1, (600, 15))
    assert np.corrcoef(cluster_tracks(tracks, 2).T, kinds.T)[:2, 2:].max(0).min() > 0.99


def test_robust_pca_takes_out_spikes():
    clean = np.outer(tone(70)[:300], [1, 0.8, 1.2, 0.9, 1.1])
    spiked = clean.copy()
    spiked[[20, 90, 200], [0, 3, 4]] += 15
    assert np.abs(low_rank(spiked) - clean).max() < 1


def test_the_sparse_spectrum_keeps_the_shared_tone_and_not_one_region_s_own():
    table = tone(70)[:300, None] + np.random.default_rng(0).normal(0, 1, (300, 5))
    table[:, 0] += 0.5 * tone(130)[:300]
    assert np.corrcoef(jointly_sparse(table)[:, 0], tone(70)[:300])[0, 1] > 0.97


@pytest.mark.parametrize("rate_bpm", [44, 75, 190])
def test_sparseppg_reads_grey_traces_that_pos_cannot(rate_bpm):
    grey = in_grey(make_traces(rate_bpm))
    assert strongest_bpm(sparseppg(grey)) == pytest.approx(rate_bpm, abs=0.5)
    assert np.corrcoef(sparseppg(grey), tone(rate_bpm))[0, 1] > 0.9
    assert np.abs(BUILT_IN["pos"](grey)).max() < 1e-9


@pytest.mark.parametrize("name", ["sparseppg", *built_in_seeing("motion")])
def test_a_frozen_picture_gives_a_flat_waveform(name):
    frozen = as_video((index / 15, frames()[0][1]) for index in range(100))
    traces = face_traces(scan_video(frozen, extras=["tracks"]))[0]
    assert np.isfinite(BUILT_IN[name](traces)).all()
    assert vqa.measure(frozen, backend=name).status == "no_reading"


def test_the_default_backend_reads_monochrome_video():
    grey = as_video(
        (time_s, cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)) for time_s, image in make_clip().frames()
    )
    result = vqa.measure(grey)
    assert result.backend == result.calibration["backend"] == "mosaic"
    assert result.heart_rate_bpm == pytest.approx(RATE_BPM, abs=2)
    assert "monochrome" in [issue.code for issue in result.issues]
    by_colour = vqa.measure(grey, backend="pos")
    assert (by_colour.backend, by_colour.status) == ("pos", "no_reading")
