"""New training examples from a scan, at almost no cost: another speed, and light that was not there."""

from dataclasses import replace

import numpy as np

from vqa.scan.record import BLOCKS_PER_SIDE, CELLS_PER_SIDE, Scan
from vqa.simulation.wander import log_uniform, rhythm, wander


def replayed(scan: Scan, speed: float, rng: np.random.Generator) -> Scan:
    frames, samples = scan.frames.copy(), scan.samples.copy()
    frames["time_s"] /= speed
    samples["time_s"] /= speed
    times_s = frames["time_s"]
    if rng.random() < 0.4:
        # Real faces change in brightness more than simulated ones do, in ways that neither pose nor room shows.
        shading = wander(rng, times_s, log_uniform(rng, 0.3, 1.2), rng.uniform(1.5, 3))
        reach = np.outer(1 + 0.3 * rng.standard_normal(CELLS_PER_SIDE**2), np.exp(rng.normal(0, 0.06, 3)))
        frames["cells"] *= np.exp(log_uniform(rng, 0.001, 0.008) * shading[:, None, None] * reach)
    if rng.random() < 0.35:
        # A lamp that flickers like a pulse is what most often fools a reader, so it should meet many.
        lamp = log_uniform(rng, 0.001, 0.04) * rhythm(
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
