"""Each degradation of the picture, measured on the pixels."""

import colorsys

import cv2
import numpy as np
import pytest
from pytest import approx

from degradations import RecipeError
from tests.test_degradations.clips import clip, face, flat, images, run, same, scene, source_times_s, times_s

SKIN = (200, 140, 110)


def one(text, image):
    return run(text, clip(image))[0].image.astype(float)


def spot():
    image = flat(0, 41, 41)
    image[20, 20] = 255
    return image


def means(text, count, level=120, seed=0):
    return images(run(text, clip(flat(level), count), seed)).mean(axis=(1, 2))


@pytest.mark.parametrize(("size_px", "area"), [(3, 5), (5, 21), (9, 61), (21, 333)])
def test_defocus_spreads_a_point_evenly_over_a_disc(size_px, area):
    spread = one(f"defocus_blur={size_px}", spot())[..., 0]
    assert np.count_nonzero(spread[20]) == size_px
    assert np.array_equal(spread, spread.T)
    assert np.count_nonzero(spread) == approx(area, rel=0.03)
    assert set(spread.flat) == {0, round(255 / area)}
    assert (one(f"defocus_blur={size_px}", flat(255)) == 255).all()


def test_gaussian_blur_has_the_sigma_of_its_kernel():
    edge = flat(0)
    edge[:, 32:] = 255
    slope = np.diff(one("gaussian_blur=11", edge)[0, :, 0])
    assert np.sqrt(np.cov(np.arange(63), aweights=slope, ddof=0)) == approx(2, rel=0.05)


@pytest.mark.parametrize(("angle_deg", "extent"), [(0, [0, 8]), (90, [8, 0]), (45, [6, 6])])
def test_motion_blur_smears_along_its_angle(angle_deg, extent):
    spread = one(f"motion_blur=9,angle_deg={angle_deg}", spot())[..., 0]
    assert np.ptp(np.argwhere(spread), axis=0).tolist() == extent
    assert spread.sum() == approx(255, abs=4)


def test_resolution_averages_pixels():
    small = one("resolution=0.25", scene())
    assert small == approx(scene().reshape(12, 4, 16, 4, 3).mean(axis=(1, 3)), abs=0.51)


@pytest.mark.parametrize(("smooth_s", "memory"), [(0, 0), (0.2, 0.84)])
def test_shake_fills_its_reach(smooth_s, memory):
    moved = run(f"shake=5,smooth_s={smooth_s}", clip(spot(), 400))
    moments = [cv2.moments(frame.image[..., 0]) for frame in moved]
    shifts = np.array([[m["m10"] / m["m00"], m["m01"] / m["m00"]] for m in moments]) - 20
    assert 4.7 < np.abs(shifts).max() < 5.05
    assert shifts.std() == approx(5 / np.sqrt(3), rel=0.15)
    assert np.corrcoef(shifts[1:, 0], shifts[:-1, 0])[0, 1] == approx(memory, abs=0.13)


@pytest.mark.parametrize(
    ("text", "level", "expected"),
    [
        ("brightness=0.25", 121, 30.25),
        ("brightness=1.003", 100, 100.3),
        ("brightness=1.5", 200, 255),
        ("illumination=0.5", 200, 145.95),
        ("contrast=0.5", 28, 78),
        ("contrast=4", 138, 168),
    ],
)
def test_levels(text, level, expected):
    assert one(text, flat(level)).mean() == approx(expected, abs=0.02)


@pytest.mark.parametrize(
    "text", ["brightness=1", "contrast=1", "hue=0", "saturation=1", "shake=0", "flicker=0"]
)
def test_a_neutral_strength_changes_nothing(text):
    assert np.array_equal(one(text, scene()), scene())


@pytest.mark.parametrize("name", ["brightness", "illumination", "contrast"])
def test_intervals_alternate(name):
    frames = run(f"{name}=0.5,interval_s=10", clip(flat(200), 40, rate_hz=1))
    assert (images(frames)[:, 0, 0, 0] < 200).tolist() == ([True] * 10 + [False] * 10) * 2


@pytest.mark.parametrize("depth", [0.002, 0.005, 0.1])
def test_flicker_survives_rounding(depth):
    spectrum = np.abs(np.fft.rfft(means(f"flicker={depth},rate_hz=2", 60)[:, 1] / 120 - 1)) / 30
    assert spectrum[4] == approx(depth, rel=0.05)
    assert np.delete(spectrum, 4).max() < 0.05 * depth


def test_exposure_hunts_both_ways_within_its_depth():
    gains = means("exposure_hunting=0.2", 450) / 120 - 1
    assert -0.2 <= gains.min() < -0.08 and 0.08 < gains.max() <= 0.2
    assert np.abs(np.diff(gains, axis=0)).max() < 0.04
    assert np.ptp(gains, axis=1).max() < 0.001


def test_white_balance_sets_red_against_blue():
    red, green, blue = (means("white_balance_hunting=0.1", 450) / 120 - 1).T
    assert not green.any()
    assert 0.03 < np.abs(red).max() <= 0.1
    assert np.corrcoef(red, blue)[0, 1] < -0.5


def test_side_light_darkens_the_far_side():
    row = one("side_light=0.8", flat(200))[24, :, 0]
    assert row[[0, 32, -1]] == approx([200, 120, 40], abs=1.5)
    assert one("side_light=0.8,angle_deg=90", flat(200))[[0, -1], 32, 0] == approx([200, 40], abs=1.5)


@pytest.mark.parametrize("level", [60, 240])
def test_low_light_has_the_variance_of_shot_noise(level):
    dim = images(run("low_light=0.25,sensor_gain=0.8", clip(flat(level), 10)))
    assert dim.mean() == approx(level / 4, abs=0.1)
    assert dim.var() == approx(0.8 * level / 4 + 1, rel=0.05)


def test_gaussian_noise_has_its_variance_and_no_rhythm():
    noise = images(run("gaussian_noise=0.005", clip(flat(120, 16, 16), 2000))) - 120
    assert noise.mean() == approx(0, abs=0.1)
    assert (noise / 255).var() == approx(0.005, rel=0.02)
    trace = noise[..., 1].mean(axis=(1, 2))
    assert trace.std() == approx(noise.std() / 16, rel=0.08)
    power = np.abs(np.fft.rfft(trace)[1:]) ** 2
    assert power.max() < 12 * power.mean()  # white noise passes this in all but 0.6% of draws


def test_salt_and_pepper_has_its_density():
    pixels = images(run("salt_and_pepper=0.1,salt=0.3", clip(flat(), 20))).sum(axis=3)
    assert [np.mean(pixels == 3 * level) for level in (255, 0, 120)] == approx([0.03, 0.07, 0.9], abs=0.004)


@pytest.mark.parametrize("angle_deg", [5, 25, 50, -15])
def test_hue_turns(angle_deg):
    before, after = (
        colorsys.rgb_to_hsv(*rgb)[0] for rgb in (SKIN, one(f"hue={angle_deg}", flat(SKIN))[0, 0])
    )
    assert 360 * (after - before) == approx(angle_deg, abs=2.5)


def test_saturation_and_monochrome():
    grey = np.dot(SKIN, [0.299, 0.587, 0.114])
    assert one("saturation=1.5", flat(SKIN))[0, 0] == approx(grey + 1.5 * (SKIN - grey), abs=0.6)
    assert one("monochrome", flat(SKIN))[0, 0] == approx([grey] * 3, abs=0.6)
    assert one("monochrome=red", flat(SKIN))[0, 0].tolist() == [200] * 3


@pytest.mark.parametrize(
    ("space", "red"),
    [("hsv", [0, 255, 255]), ("lab", [136, 208, 195]), ("ycbcr", [76, 85, 255]), ("yuv", [76, 91, 255])],
)
def test_colour_spaces(space, red):
    assert one(f"colour_space={space}", flat((255, 0, 0)))[0, 0] == approx(red, abs=1)
    assert one(f"colour_space={space},mode=round_trip", flat(SKIN))[0, 0] == approx(SKIN, abs=2)


@pytest.mark.parametrize(
    ("part", "hidden"), [("forehead", [1, 0, 0]), ("cheeks", [0, 1, 1]), ("both", [1, 1, 1])]
)
def test_occlusion_hides_the_pulse_and_follows_the_face(part, hidden):
    def covered(level):
        frames = clip(lambda index: flat(level if index else 120), 2, rate_hz=1)
        return run(f"occlusion={part}", frames, locate_face=lambda frame: face(12 * frame.time_s))[1].image

    shows = covered(120) != covered(160)
    regions = face(12)
    for polygon, is_hidden in zip([regions.forehead, *regions.cheeks], hidden, strict=True):
        (left, top), (right, bottom) = polygon[[0, 2]].astype(int)
        assert shows[top:bottom, left:right].mean() == 1 - is_hidden
    assert shows[:, :18].all()


def test_the_cover_moves_with_the_face_and_varies_with_the_seed():
    def covers(seed):
        frames = clip(flat(200), 2, rate_hz=1)
        moved = images(run("occlusion=forehead", frames, seed, lambda frame: face(12 * frame.time_s)))
        return moved[0, 4:14, 16:40], moved[1, 4:14, 28:52]

    pairs = np.array([covers(seed) for seed in range(8)])
    assert np.abs(pairs[:, 0] - pairs[:, 1]).mean() < 2
    assert pairs.mean(axis=(1, 2, 3, 4)).std() > 20


def test_a_lost_face_stays_covered_and_one_outside_the_frame_is_harmless():
    found = iter([None, face(), None, face(-500), face(500)])
    frames = run("occlusion=both,material=black", clip(flat(), 5), locate_face=lambda frame: next(found))
    assert (images(frames)[:, 9, 28, 0] < 10).tolist() == [False, True, True, False, False]


@pytest.mark.parametrize(
    ("name", "mild", "harsh"),
    [
        ("h264_crf", 12, 42),
        ("h264_kbps", 900, 15),
        ("h265_kbps", 900, 15),
        ("vp9_kbps", 900, 15),
        ("mjpeg_kbps", 3000, 20),
    ],
)
def test_codecs_lose_more_when_starved_and_keep_the_times(name, mild, harsh):
    frames = run("drop=0.2 speed=1.1 jitter_ms=5", clip(scene, 30))
    errors = []
    for strength in (mild, harsh):
        coded = run(f"{name}={strength}", frames)
        assert np.array_equal(times_s(coded), times_s(frames))
        assert np.array_equal(source_times_s(coded), source_times_s(frames))
        errors.append(images(coded) - images(frames))
    assert np.abs(errors[0].mean(axis=(0, 1, 2))).max() < 0.7
    assert 1.3 * errors[0].std() < errors[1].std()
    assert same(coded, run(f"{name}={harsh}", frames))


def test_a_frame_too_small_for_a_codec_is_refused():
    with pytest.raises(RecipeError, match="16 px"):
        run("resolution=0.1 h265_kbps=100", clip(scene, 2))
