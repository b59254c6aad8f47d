"""Pulse waveforms as other tools give them: any sign, filter and kind of noise."""

import numpy as np

from vqa.arrays import Array
from vqa.datasets import Reference
from vqa.pulse.signals import RATE_HZ, band_pass, unit
from vqa.simulation.heart import make_heart
from vqa.simulation.wander import bumps, log_uniform, wander


def simulate_waveform(rng: np.random.Generator) -> tuple[Array, Array, Reference]:
    """Times, values and the truth. One in seven has no pulse."""
    duration_s = float(rng.choice([rng.uniform(6, 10), 10, 20, 30, 60], p=[0.2, 0.35, 0.25, 0.15, 0.05]))
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    noise = unit(band_pass(wander(rng, times_s, log_uniform(rng, 0.1, 2), rng.uniform(0, 1.6)), (0.4, 12)))
    # Movement comes in bursts, and has a pace of its own.
    pace_hz = log_uniform(rng, 0.3, 2)
    jolts = unit(band_pass(rng.standard_normal(len(times_s)), (0.6 * pace_hz, 1.6 * pace_hz)))
    noise += (rng.random() < 0.4) * log_uniform(rng, 0.5, 6) * jolts * bumps(rng, times_s, 0.15, 0.8)
    if rng.random() < 1 / 7:
        return times_s, as_a_tool_would(rng, noise), Reference.no_pulse()
    rate_bpm = rng.uniform(42, 196) if rng.random() < 0.35 else np.clip(rng.lognormal(4.4, 0.28), 42, 180)
    drift = log_uniform(rng, 0.003, 0.05)
    heart = make_heart(rng, duration_s, float(rate_bpm), irregular=rng.random() < 0.04, drift=drift)
    noise_size = log_uniform(rng, 0.3, 5) if rng.random() < 0.85 else log_uniform(rng, 0.001, 0.3)
    values = heart.volume(times_s) + noise_size * noise
    return times_s, as_a_tool_would(rng, values), Reference.from_beats(heart.beat_times_s)


def as_a_tool_would(rng: np.random.Generator, values: Array) -> Array:
    """Most tools filter their output, which makes noise look more like a rhythm, and some differentiate it."""
    if rng.random() < 0.12:
        values = np.gradient(values)
    if rng.random() < 0.5:
        values = band_pass(values, (rng.uniform(0.5, 0.8), rng.uniform(2.5, 4.5)))
    return values * rng.choice([-1, 1])
