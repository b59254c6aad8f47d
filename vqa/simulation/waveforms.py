"""Pulse waveforms as other tools give them: any sign, filter and kind of noise."""

import numpy as np

from vqa.arrays import Array
from vqa.references.reference import Reference
from vqa.signals.filters import RATE_HZ, band_pass, taper, unit
from vqa.simulation.heart import make_heart
from vqa.simulation.wander import bumps, log_uniform, wander

_NO_PULSE_SHARE = 0.1
_SENSOR_ERROR = 0.013  # relative; about 1 bpm


def simulate_waveform(rng: np.random.Generator) -> tuple[Array, Array, Reference]:
    """Times, values and the truth. Some have no pulse."""
    duration_s = float(rng.choice([rng.uniform(6, 10), 10, 20, 30, 60], p=[0.2, 0.35, 0.25, 0.15, 0.05]))
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    noise = _noise(rng, times_s)
    if rng.random() < _NO_PULSE_SHARE:
        return times_s, as_a_tool_would(rng, noise), Reference.no_pulse()
    rate_bpm = rng.uniform(42, 196) if rng.random() < 0.3 else np.clip(rng.lognormal(4.4, 0.3), 42, 180)
    drift = log_uniform(rng, 0.005, 0.06)
    heart = make_heart(rng, duration_s, float(rate_bpm), irregular=rng.random() < 0.03, drift=drift)
    noise_size = log_uniform(rng, 0.3, 2.5) if rng.random() < 0.9 else log_uniform(rng, 0.001, 0.3)
    values = heart.volume(times_s) + noise_size * noise
    # A contact sensor's rate is not exact either.
    sensed_s = heart.beat_times_s * (1 + _SENSOR_ERROR * rng.standard_normal())
    return times_s, as_a_tool_would(rng, values), Reference.from_beats(sensed_s)


def _noise(rng: np.random.Generator, times_s: Array) -> Array:
    noise = unit(band_pass(wander(rng, times_s, log_uniform(rng, 0.2, 2), rng.uniform(0, 2.2)), (0.5, 12)))
    if rng.random() < 0.4:  # movement comes in bursts, and has a pace of its own
        pace_hz = log_uniform(rng, 0.4, 1.6)
        jolts = unit(band_pass(rng.standard_normal(len(times_s)), (0.45 * pace_hz, 2 * pace_hz)))
        noise += log_uniform(rng, 1, 8) * jolts * bumps(rng, times_s, 0.15, 0.7)
    if rng.random() < 0.4:  # a slipping face box, a blink
        noise += rng.choice([-1, 1]) * log_uniform(rng, 2, 12) * bumps(rng, times_s, 0.15, 0.1)
    return noise


def as_a_tool_would(rng: np.random.Generator, values: Array) -> Array:
    """Most tools filter their output, which makes noise look more like a rhythm, and some differentiate it."""
    if rng.random() < 0.12:
        values = np.gradient(values)
    if rng.random() < 0.5:
        values = band_pass(values, (rng.uniform(0.5, 0.8), rng.uniform(2.5, 4.5)))
    if rng.random() < 0.3:  # overlap-add fades the ends
        values = (values - values.mean()) * taper(len(values), min(1, 3 * RATE_HZ / len(values)))
    return values * rng.choice([-1, 1])
