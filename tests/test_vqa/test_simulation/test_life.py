from dataclasses import replace

import numpy as np
import pytest

from tests.clips import make_clip, portrait
from vqa.face.mesh import search_meshes
from vqa.simulation.clip import Clip
from vqa.simulation.life import add_life
from vqa.simulation.scene import draw_scene
from vqa.video import Frame

STILL = {"duration_s": 4, "frame_rate_hz": 10, "sway": 0, "light_drift": 0, "noise_level": 0.5}
CHEEK, CORNER = 50, np.s_[:12, :12]


def scenes(conditions, count):
    rng = np.random.default_rng(0)
    return [add_life(rng, draw_scene(rng, conditions), conditions) for _ in range(count)]


def filmed(**scene):
    """The frames, and the rows and columns round a cheek."""
    clip = make_clip(**STILL | scene)
    x, y = clip.puppet.points[CHEEK].astype(int)
    return np.array([image for _, image in clip.frames()], "f4"), np.s_[y - 5 : y + 5, x - 5 : x + 5]


def unsteadiness(images, part):
    return np.log(images[:, part[0], part[1]].mean((1, 2))).std(0).mean()


def test_hearts_span_30_to_240_and_fast_ones_get_enough_frames():
    drawn = scenes("mixed", 2000)
    rates_bpm = np.array([scene.heart_rate_bpm for scene in drawn])
    assert 30 <= rates_bpm.min() < 31 < 238 < rates_bpm.max() <= 240
    assert (np.mean(rates_bpm < 42), np.mean(rates_bpm > 196)) == pytest.approx((0.07, 0.05), abs=0.015)
    assert min(scene.frame_rate_hz for scene in drawn if scene.heart_rate_bpm > 196) >= 24


def test_good_scenes_stay_faultless_and_bloodless_faces_talk():
    assert not any(scene.faults for scene in scenes("good", 300))
    bloodless = scenes("no_pulse", 300)
    assert not any(scene.pulse_strength for scene in bloodless)
    assert 0.3 < np.mean([scene.alive and scene.talking > 0 for scene in bloodless]) < 0.6


def test_any_drawn_scene_renders_with_a_face_in_it():
    for scene in scenes("mixed", 8) + scenes("no_pulse", 2):
        short = replace(scene, duration_s=0.2, face_width_px=90, own_background=bool(scene.seed % 2))
        *_, (_, image) = Clip(portrait(), short).frames()
        assert search_meshes(Frame(0.0, image))


def test_the_head_turns_in_depth():
    clip = make_clip(**STILL | {"turning": 0.3, "duration_s": 40, "frame_rate_hz": 0.4})
    found_deg = [search_meshes(Frame(*pair))[0].yaw_deg for pair in clip.frames()]
    assert abs(np.corrcoef(found_deg, clip._pose.yaw)[0, 1]) > 0.9
    assert np.ptp(found_deg) > 0.4 * np.degrees(np.ptp(clip._pose.yaw)) > 5


@pytest.mark.parametrize("cause", [{"expression": 1}, {"talking": 1}, {"shadows": 0.03}, {"blotches": 2}])
def test_each_cause_unsettles_the_skin(cause):
    assert unsteadiness(*filmed(**cause)) > 2 * unsteadiness(*filmed())


def test_auto_exposure_takes_back_a_change_of_light():
    drifting = {"light_drift": 0.1, "duration_s": 12, "frame_rate_hz": 5}
    assert unsteadiness(*filmed(**drifting, auto_exposure=1)) < 0.7 * unsteadiness(*filmed(**drifting))


def test_a_virtual_background_hides_the_lamp_that_the_face_shows():
    images, cheek = filmed(flicker=0.03, own_background=True, virtual_background=True)
    assert unsteadiness(images, CORNER) < 1e-4 < 0.01 < unsteadiness(images, cheek)


def test_a_beard_hides_the_blood_of_the_chin_only():
    bare, bearded = (make_clip(**STILL, beard=beard).puppet for beard in (False, True))
    chin, forehead = (bare.blob(bare.points[site], 0.04, 0.04) for site in (199, 151))
    assert np.sum(bearded.blood * chin) < 0.6 * np.sum(bare.blood * chin)
    assert np.sum(bearded.blood * forehead) == pytest.approx(np.sum(bare.blood * forehead))
