"""New training examples from a scan, at almost no cost: another speed, pulse strength, light or framing."""

from dataclasses import replace

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import PULSE_SIGNATURE
from vqa.scan.record import BLOCKS_PER_SIDE, CELLS_PER_SIDE, Scan
from vqa.signals.filters import unit
from vqa.simulation.wander import log_uniform, rhythm, wander


def replayed(scan: Scan, speed: float, pulse: Array | None, rng: np.random.Generator) -> Scan:
    """`pulse` is the reference's waveform at each frame, if it has one."""
    frames, samples = scan.frames.copy(), scan.samples.copy()
    frames["time_s"] /= speed
    samples["time_s"] /= speed
    times_s = frames["time_s"]
    close_up = rng.random() < 0.2
    if not close_up and rng.random() < 0.35 and pulse is not None and np.isfinite(pulse).all():
        _flush(frames, pulse, rng)
    if rng.random() < 0.4:
        # Real faces change in brightness more than simulated ones do, in ways that neither pose nor room shows.
        shading = wander(rng, times_s, log_uniform(rng, 0.3, 1.2), rng.uniform(1.5, 3))
        reach = np.outer(1 + 0.3 * rng.standard_normal(CELLS_PER_SIDE**2), np.exp(rng.normal(0, 0.06, 3)))
        frames["cells"] *= np.exp(log_uniform(rng, 0.001, 0.008) * shading[:, None, None] * reach)
    if close_up:
        # A face that fills the frame leaves only the corners, or nothing, to show a lamp's flicker.
        frames["box"] = (0, 0, 1, 1) if rng.random() < 0.5 else (-1, -1, 2, 2)
    if rng.random() < (0.5 if close_up else 0.35):
        # A lamp that flickers like a pulse is what most often fools a reader, so it should meet many.
        lamp = log_uniform(rng, 0.001, 0.06) * rhythm(
            rng, times_s, rng.uniform(0.7, 3.2), rng.choice([0, 0, 0.03])
        )
        flicker = lamp[:, None, None] * np.exp(rng.normal(0, rng.choice([0.0, 0.05, 0.4]), 3))
        on_room = rng.uniform(0.7, 1.2) if rng.random() < 0.75 else rng.uniform(0.1, 0.7)
        frames["cells"] *= np.exp(
            flicker * (1 + rng.uniform(0, 0.15) * rng.standard_normal((CELLS_PER_SIDE**2, 1)))
        )
        frames["blocks"] *= np.exp(
            flicker * on_room * (1 + 0.1 * rng.standard_normal((BLOCKS_PER_SIDE**2, 1)))
        )
    return replace(scan, frames=frames, samples=samples)


def _flush(frames: Array, pulse: Array, rng: np.random.Generator) -> None:
    """A stronger and plainer pulse. Without these, a reader takes all that is strong or plain for a lamp."""
    if rng.random() < 0.6:
        spectrum = np.fft.rfft(np.pad(pulse - pulse.mean(), (0, len(pulse))))
        spectrum[round(1.4 * np.abs(spectrum).argmax()) :] = 0  # the harmonics
        pulse = np.fft.irfft(spectrum)[: len(pulse)]
    # A codec washes out part of its colour.
    colour = (PULSE_SIGNATURE / PULSE_SIGNATURE[1]) ** rng.uniform(0.3, 1.2) * np.exp(rng.normal(0, 0.1, 3))
    change = -log_uniform(rng, 0.001, 0.02) * unit(pulse)[:, None, None] * colour
    frames["cells"] *= np.exp(
        change * (1 + rng.uniform(0, 0.3) * rng.standard_normal((CELLS_PER_SIDE**2, 1)))
    )
    # An ear or an arm puts a trace of it in the background.
    frames["blocks"] *= np.exp(log_uniform(rng, 0.002, 0.15) * change)
    frames["change"][1:] += rng.uniform(10, 60) * np.abs(np.diff(change[:, 0, 1]))
