"""Pulse waveforms as other tools give them: any sign, filter and kind of noise."""

import numpy as np

from vqa.arrays import Array
from vqa.references.reference import Reference
from vqa.signals.filters import RATE_HZ, band_pass, taper, unit
from vqa.simulation.heart import Heart, make_heart
from vqa.simulation.wander import bumps, log_uniform, rhythm, wander

NO_PULSE_SHARE = 0.12
_SENSOR_ERROR = 0.011  # relative; about 1 bpm


def simulate_waveform(rng: np.random.Generator) -> tuple[Array, Array, Reference]:
    """Times, values and the truth. Some have no pulse."""
    times_s = draw_times(rng)
    noise = motion_noise(rng, times_s)
    if rng.random() < NO_PULSE_SHARE:
        return times_s, as_a_tool_would(rng, noise), Reference.no_pulse()
    heart = draw_heart(rng, times_s)
    noise_size = log_uniform(rng, 0.25, 2.2) if rng.random() < 0.88 else log_uniform(rng, 0.001, 0.25)
    values = heart.volume(times_s) + noise_size * noise
    if rng.random() < 0.1:  # a second rhythm, which a waveform alone cannot tell from the pulse
        values += log_uniform(rng, 0.3, 1.4) * rhythm(
            rng, times_s, log_uniform(rng, 0.5, 3), rng.uniform(0, 0.05)
        )
    if rng.random() < 0.3:  # breathing
        values += log_uniform(rng, 0.2, 3) * rhythm(rng, times_s, rng.uniform(0.15, 0.42), 0.12)
    return times_s, as_a_tool_would(rng, values), sensed(rng, heart)


def draw_times(rng: np.random.Generator) -> Array:
    duration_s = float(rng.choice([rng.uniform(6, 10), 10, 20, 30, 60], p=[0.22, 0.45, 0.2, 0.09, 0.04]))
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def draw_heart(rng: np.random.Generator, times_s: Array) -> Heart:
    usual_bpm = np.clip(rng.lognormal(np.log(79), 0.27), 40, 180)
    rate_bpm = rng.choice([usual_bpm, rng.uniform(30, 240), rng.uniform(30, 48)], p=[0.71, 0.24, 0.05])
    drift = log_uniform(rng, 0.004, 0.07) * (1 if rate_bpm < 180 else 0.4)
    return make_heart(
        rng, len(times_s) / RATE_HZ, float(rate_bpm), irregular=rng.random() < 0.03, drift=drift
    )


def sensed(rng: np.random.Generator, heart: Heart) -> Reference:
    """A contact sensor's rate is not exact either."""
    times_s = np.arange(0, heart.beat_times_s[-1], 1 / RATE_HZ)
    beats_s = heart.beat_times_s * (1 + _SENSOR_ERROR * rng.standard_normal())
    return Reference.from_beats(beats_s, times_s, heart.volume(times_s))


def motion_noise(rng: np.random.Generator, times_s: Array) -> Array:
    """Of about unit size in the pulse band."""
    noise = wander(rng, times_s, log_uniform(rng, 0.15, 2), rng.uniform(0, 2.4))
    noise /= band_pass(noise, (0.5, 12)).std()
    if rng.random() < 0.45:  # movement comes in bursts, and has a pace of its own
        pace_hz = log_uniform(rng, 0.3, 1.6)
        jolts = unit(band_pass(rng.standard_normal(len(times_s)), (0.45 * pace_hz, 2 * pace_hz)))
        noise += log_uniform(rng, 1, 10) * jolts * bumps(rng, times_s, 0.15, 0.7)
    if rng.random() < 0.4:  # a slipping face box, a blink
        noise += rng.choice([-1, 1]) * log_uniform(rng, 2, 12) * bumps(rng, times_s, 0.15, 0.1)
    if rng.random() < 0.06:  # the face box jumps, or the exposure does
        noise += rng.choice([-1, 1]) * log_uniform(rng, 3, 100) * (times_s > rng.choice(times_s))
    return noise


def as_a_tool_would(rng: np.random.Generator, values: Array) -> Array:
    """Most tools filter their output, which makes noise look more like a rhythm, and some differentiate it."""
    if rng.random() < 0.12:
        values = np.gradient(values)
    if rng.random() < 0.5:
        values = band_pass(values, (rng.uniform(0.4, 0.8), rng.uniform(2.5, 4.5)))
    if rng.random() < 0.3:  # overlap-add fades the ends
        values = (values - values.mean()) * taper(len(values), min(1, 3 * RATE_HZ / len(values)))
    return values * rng.choice([-1, 1])
