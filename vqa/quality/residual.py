"""The noise that is left in the pulse band after a backend's cleaning, measured where the pulse cannot be.

The cleaning is the default backend's: steady cells count for more, and what moves with the head or the background
is taken out. Blood reaches all of the skin at once and has one colour. So the difference between two halves of the
face holds no pulse, and neither does the whole face in a colour that blood does not change.
"""

from itertools import pairwise

import numpy as np

from vqa.arrays import Array, median
from vqa.backends.views import CHROMA, LUMA
from vqa.scan.record import CELLS_PER_SIDE
from vqa.signals.filters import RATE_HZ, band_pass, moving_mean
from vqa.signals.traces import Traces

RESIDUALS = ("luma_floor", "chroma_floor", "luma_halves", "chroma_halves", "off_blood")
_BLOCK_S = 10.0
_BAND_HZ = (0.7, 3.0)
_ROWS, _COLUMNS = np.divmod(np.arange(CELLS_PER_SIDE**2), CELLS_PER_SIDE)
# Ways to halve the face: left and right, above and below, crosswise, and two finer ones.
_HALVES = np.column_stack(
    [
        _COLUMNS < 4,
        _ROWS < 4,
        (_COLUMNS < 4) ^ (_ROWS < 4),
        np.abs(_COLUMNS - 3.5) < 2,
        (_COLUMNS // 2 + _ROWS // 2) % 2 == 0,
    ]
)
# Blind both to white light and to blood, whose red, green and blue change about as 0.4 to 1 to 0.65.
_OFF_BLOOD = np.cross([1, 1, 1], [0.4, 1, 0.65])


def residual_squares(traces: Traces) -> Array:
    """Samples x `RESIDUALS`: squares of relative changes of colour."""
    count = len(traces.times_s)
    edges = np.linspace(0, count, max(1, round(count / RATE_HZ / _BLOCK_S)) + 1).astype(int)
    return np.concatenate([_of_block(traces.part(slice(*span))) for span in pairwise(edges)])


def _of_block(traces: Traces) -> Array:
    used = traces.cell_skin > 0.25 * traces.cell_skin.max()
    mixes = np.column_stack([LUMA, CHROMA, _OFF_BLOOD])
    cells = band_pass(traces.cells[:, used] @ mixes, _BAND_HZ)
    nuisances = band_pass(np.column_stack([traces.background, traces.motion]), _BAND_HZ)
    floors, halves = [], []
    for colour in (0, 1):
        own = _without_shared(cells[..., colour])
        noise = moving_mean(own**2, 1.2)
        weights = traces.cell_skin[used] / (noise + 0.5 * noise.mean(0) + 0.3 * median(noise.mean(0)) + 1e-14)
        weights /= weights.sum(1, keepdims=True)
        own = _without(own, nuisances)
        # What would be left if each cell's noise were its own, and what is left of noise that neighbours share.
        floors.append((weights**2 * own**2).sum(1))
        halves.append(np.mean(((weights * own) @ (2.0 * _HALVES[used] - 1)) ** 2, axis=1))
    off_blood = _without((weights * cells[..., 2]).sum(1, keepdims=True), nuisances)[:, 0]
    return np.column_stack([*floors, *halves, off_blood**2])


def _without_shared(cells: Array) -> Array:
    """Each cell may hold its own amount of the shared signal, as the pulse is uneven over the face."""
    apart = cells - median(cells)[:, None]
    spreads = apart.var(0)
    weights = 1 / (spreads + median(spreads) + 1e-14)
    return _without(cells, cells @ (weights / weights.sum())[:, None])


def _without(signals: Array, nuisances: Array) -> Array:
    """What a regression leaves, scaled up for the share that it would take out of pure noise."""
    freedom = 2 * (_BAND_HZ[1] - _BAND_HZ[0]) * len(signals) / RATE_HZ
    sizes, axes = np.linalg.eigh(nuisances.T @ nuisances)
    # A short preview has few independent samples, which many nuisances would explain away.
    kept = np.flatnonzero(sizes > 1e-9 * sizes[-1] + 1e-24)[-max(1, int(freedom / 4)) :]
    basis = nuisances @ axes[:, kept] / np.sqrt(sizes[kept])
    return (signals - basis @ (basis.T @ signals)) / np.sqrt(max(1 - len(kept) / freedom, 0.5))
