"""Each degradation of time, measured on the timestamps."""

import numpy as np
import pytest
from pytest import approx

from tests.test_degradations.clips import clip, flat, images, run, source_times_s, times_s


def numbered(count):
    return clip(lambda index: flat(index % 251, 1, 1), count)


def pulsing(count):
    return clip(lambda index: flat(round(128 + 100 * np.sin(2 * np.pi * index / 30)), 1, 1), count)


LONG = numbered(6000)


@pytest.mark.parametrize(("share", "count"), [(0.5, 60), (0.25, 30), (1, 120)])
def test_duration_keeps_the_start(share, count):
    assert times_s(run(f"duration={share}", LONG[:120])) == approx(np.arange(count) / 30)


def test_a_later_step_knows_the_new_duration():
    assert len(run("speed=2 duration=0.5 duration=0.5", LONG[:240])) == 30


@pytest.mark.parametrize("every", [1, 2, 4, 10])
def test_fps_keeps_true_times(every):
    kept = run(f"fps={1 / every}", LONG[:120])
    assert images(kept)[:, 0, 0, 0].tolist() == list(range(0, 120, every))
    assert times_s(kept) == approx(np.arange(0, 120, every) / 30)


def test_fps_reaches_a_share_that_is_no_whole_ratio():
    assert len(run("fps=0.7", LONG[:300])) == 210


@pytest.mark.parametrize(("share", "burst", "run_length"), [(0.1, 1, 1), (0.3, 5, 5), (0.8, 1, 4)])
def test_drop_loses_its_share_in_bursts(share, burst, run_length):
    kept = run(f"drop={share},burst={burst}", LONG)
    numbers = np.rint(30 * times_s(kept))
    lost = np.diff(numbers) - 1
    assert 1 - len(kept) / len(LONG) == approx(share, abs=0.04)
    assert lost[lost > 0].mean() == approx(run_length, rel=0.15)
    assert np.array_equal(images(kept)[:, 0, 0, 0], numbers % 251)


def test_freeze_holds_the_picture_while_time_goes_on():
    frames = run("freeze=0.3,length_s=0.4", LONG)
    held = np.diff(images(frames)[:, 0, 0, 0]) == 0
    assert held.mean() == approx(0.3, abs=0.04)
    assert held.sum() / np.sum(held[1:] > held[:-1]) / 30 == approx(0.4, rel=0.15)
    assert np.array_equal(source_times_s(frames), times_s(LONG))


def test_jitter_moves_the_stamps_and_leaves_the_heart_rate():
    frames = run("jitter_ms=8", LONG[:2000])
    assert np.std(times_s(frames) - times_s(LONG[:2000])) == approx(0.008, rel=0.08)
    assert np.array_equal(images(frames), images(LONG[:2000]))
    assert source_times_s(frames) == approx(times_s(frames))
    faster = run("speed=1.5 jitter_ms=200", LONG[:300])
    assert source_times_s(faster) == approx(1.5 * times_s(faster))
    assert np.diff(times_s(faster)).min() > 0.0019


@pytest.mark.parametrize("factor", [0.5, 1, 1.3, 2])
def test_speed_scales_the_pulse_at_the_same_frame_rate(factor):
    frames = run(f"speed={factor}", pulsing(300))
    assert len(frames) == approx(300 / factor, abs=1)
    assert np.diff(times_s(frames)) == approx(1 / 30)
    assert source_times_s(frames) == approx(factor * times_s(frames))
    assert images(frames)[:, 0, 0, 0] == approx(
        128 + 100 * np.sin(2 * np.pi * factor * times_s(frames)), abs=1.6
    )


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_modulation_sweeps_the_speed_linearly(factor):
    frames = run(f"modulation={factor}", pulsing(300))
    speeds = np.diff(source_times_s(frames)) * 30
    start = 2 / (1 + factor)
    assert len(frames) == approx(300, abs=1)
    assert speeds == approx(np.linspace(start, start * factor, len(speeds)), abs=0.005)
    assert images(frames)[:, 0, 0, 0] == approx(
        128 + 100 * np.sin(2 * np.pi * source_times_s(frames)), abs=1.6
    )
