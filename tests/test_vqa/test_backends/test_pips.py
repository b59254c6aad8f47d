"""PIPs, and the backends that put a step of the Kateri thesis before another backend."""

import cv2
import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the networks extra")

from tests.clips import as_video, frames, portrait
from tests.test_vqa.test_backends.test_grey_and_motion import BOUNCE
from vqa.backends.variants import VARIANTS
from vqa.face.pips import FRAMES, follow
from vqa.measuring.meter import Meter
from vqa.scan import scan_video
from vqa.simulation.scene import Scene
from vqa.training.pips import KnownMotion, disturbed, fit_pips


@pytest.fixture(scope="module")
def example():
    scene = Scene(duration_s=FRAMES / 10, frame_rate_hz=10, face_width_px=110, framing=1.5, hand_shake=0.02)
    return KnownMotion(portrait(), scene).example()


def test_the_simulators_paths_are_where_the_picture_goes(example):
    greys, paths = example
    found = cv2.calcOpticalFlowPyrLK(greys[0], greys[-1], paths[0].copy(), None, winSize=(15, 15))[0]
    assert np.median(np.abs(found - paths[-1])) < 0.1 * np.median(np.abs(paths[0] - paths[-1]))


def test_points_are_kept_under_changing_light_and_found_again_after_a_cover(example):
    greys, paths = example
    lit = disturbed(greys, paths, None, 0.1, np.random.default_rng(0))[0]
    lit[3:5, :56] = 90
    found, visible = follow(lit, paths[0])
    hidden = paths[0, :, 1] < 48
    assert np.median(np.abs(found - paths)[-1, hidden]) < 0.2 < np.median(np.abs(paths[0] - paths[-1]))
    assert visible[5:].mean() > 0.9


def test_points_under_a_passing_cover_are_called_hidden(example):
    rng, said, truths = np.random.default_rng(0), [], []
    for _ in range(8):
        greys, visible = disturbed(*example, example.greys[0].T.copy(), 0.01, rng)
        said += follow(greys, example.paths[0, visible[0]])[1].ravel().tolist()
        truths += visible[:, visible[0]].ravel().tolist()
    said, truths = np.array(said), np.array(truths)
    assert said[~truths].mean() < 0.3 and said[truths].mean() > 0.9


def test_training_is_repeatable_and_reaches_every_weight(example):
    short, again, longer = (fit_pips([example], steps).state_dict() for steps in (1, 1, 2))
    assert all(short[name].equal(again[name]) and not short[name].equal(longer[name]) for name in short)


@pytest.mark.slow
def test_each_variant_reads_a_clip_with_a_bounce_and_a_pulse():
    video = as_video(frames(**BOUNCE | {"pulse_strength": 0.005}))
    scan = scan_video(video, extras={kept for _, kept in VARIANTS.values()})
    for name in VARIANTS:
        result = Meter(name).measure(scan, by_part=False)
        assert result.calibration["backend"] == name
        assert result.heart_rate_bpm == pytest.approx(BOUNCE["heart_rate_bpm"], abs=4), name


def test_pips_steadies_a_shaking_face_and_outlives_a_lost_one():
    image = frames()[0][1]
    shifts_px = 3 * np.sin(np.arange(30) / 2)
    moved = [cv2.warpAffine(image, np.array([[1, 0, 0], [0, 1, y]]), image.shape[1::-1]) for y in shifts_px]
    video = as_video((index / 10, item) for index, item in enumerate([*moved, 0 * image]))
    extras = scan_video(video, extras=["pips_thumbnails", "pips_tracks"]).extras
    steps_px = 110 * np.nanmedian(extras["pips_tracks"][1:20], axis=1)
    assert steps_px == pytest.approx(np.diff(shifts_px)[:19], abs=0.3)
    faces = extras["pips_thumbnails"][:20, 4:-4, 4:-4] / 128
    assert np.abs(np.diff(faces, axis=0)).mean() < 0.2 * np.abs(np.diff(faces, axis=1)).mean() / 3
