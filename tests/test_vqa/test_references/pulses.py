"""Made-up signals whose beats are known."""

import numpy as np


def beat_times_s(rate_bpm=72, length_s=60, variation=0.04, seed=0):
    """From before 0 s until after the end, with a rhythm that wanders."""
    rng = np.random.default_rng(seed)
    count = int((length_s + 30) * rate_bpm / 60)
    wander = np.convolve(rng.normal(size=count + 3), np.ones(4) / 2, "valid")
    return np.cumsum(60 / rate_bpm * (1 + variation * wander)) - 15


def ppg(times_s, beats_s, second=0.4, shift=1.0):
    phase = 2 * np.pi * np.interp(times_s, beats_s, np.arange(len(beats_s)))
    return np.cos(phase) + second * np.cos(2 * phase + shift)


def ecg(times_s, beats_s):
    since_s = times_s[:, None] - beats_s
    waves = ((1.0, 0.0, 0.012), (-0.2, 0.03, 0.012), (0.6, 0.25, 0.05), (0.15, -0.16, 0.03))
    return sum(
        height * np.exp(-(((since_s - at_s) / width_s) ** 2) / 2).sum(1) for height, at_s, width_s in waves
    )


def true_bpm(beats_s, start_s, end_s):
    return 60 * np.diff(np.interp([start_s, end_s], beats_s, np.arange(len(beats_s))))[0] / (end_s - start_s)


def steady(times_s):
    """72 bpm, with a crest at 0 s."""
    return np.cos(2 * np.pi * 1.2 * np.asarray(times_s))
