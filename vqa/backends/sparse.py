"""SparsePPG (Nowara, Marks, Mansour and Veeraraghavan 2018), for monochrome and near-infrared video."""

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import overlap_add
from vqa.backends.protocol import Needs, built_in
from vqa.scan.record import CELLS_PER_SIDE
from vqa.signals.filters import PULSE_BAND_HZ, RATE_HZ, band_pass, unit
from vqa.signals.traces import Traces, in_grey

_ROWS, _COLUMNS = np.divmod(np.arange(CELLS_PER_SIDE**2), CELLS_PER_SIDE)
# The forehead's halves, the cheeks and the chin.
_REGIONS = np.where(_ROWS >= 6, 4, 2 * (_ROWS >= 3) + (_COLUMNS >= CELLS_PER_SIDE // 2))
_PIECE_S = 10.0
_NOISIEST = 2.0  # a region this many times as unsteady as the median one is left out
_SPARSITY = 0.3  # of the penalty that would leave no frequency at all
_OVERSAMPLING = 3


@built_in(Needs("brightness"))
def sparseppg(traces: Traces) -> Array:
    """The few frequencies that the face's regions share, once what is not of low rank is taken out."""
    weights = traces.cell_skin[:, None] * (_REGIONS[:, None] == np.arange(5))
    weights = weights[:, weights.sum(0) > 0.05 * weights.sum(0).max()]
    regions = in_grey(traces).cells[..., 0] @ (weights / weights.sum(0))

    def piece(levels: Array) -> Array:
        levels = band_pass(levels)
        sizes = levels.std(0)
        if np.median(sizes) < 1e-9:
            return np.zeros(len(levels))
        steady = levels[:, sizes <= _NOISIEST * np.median(sizes)] / np.median(sizes)
        return -unit(jointly_sparse(low_rank(steady)).mean(1))

    return overlap_add(regions, _PIECE_S, piece)


def low_rank(table: Array, rounds: int = 25) -> Array:
    """Robust PCA by inexact ALM (Lin, Chen and Ma 2010): `table` without its sparse outliers."""
    # Twice the usual weight: with so few columns, the usual one takes much of the signal for outliers.
    outlier_cost, pull = 2 / np.sqrt(max(table.shape)), 1.25 / np.linalg.norm(table, 2)
    low, outliers, multiplier = np.zeros((3, *table.shape))
    for _ in range(rounds):
        left, sizes, right = np.linalg.svd(table - outliers + multiplier / pull, full_matrices=False)
        low = left * np.maximum(sizes - 1 / pull, 0) @ right
        rest = table - low + multiplier / pull
        outliers = np.sign(rest) * np.maximum(np.abs(rest) - outlier_cost / pull, 0)
        multiplier = multiplier + pull * (table - low - outliers)
        pull *= 1.3
    return low


def jointly_sparse(table: Array, rounds: int = 30) -> Array:
    """`table` rebuilt from frequencies that its columns share: least squares with an L2,1 penalty, by FISTA."""
    count, size = len(table), _OVERSAMPLING * len(table)
    frequencies_hz = np.fft.rfftfreq(size, 1 / RATE_HZ)[:, None]
    in_band = (frequencies_hz >= PULSE_BAND_HZ[0]) & (frequencies_hz <= PULSE_BAND_HZ[1])

    def analysed(values: Array) -> Array:
        return np.fft.rfft(values, size, axis=0) * in_band

    def rebuilt(spectra: Array) -> Array:
        return np.fft.irfft(spectra, size, axis=0)[:count]

    penalty = _SPARSITY * np.linalg.norm(analysed(table), axis=1).max()
    spectra = ahead = np.zeros_like(analysed(table))
    for done in range(rounds):
        moved = ahead + analysed(table - rebuilt(ahead))
        shrunk = moved * np.maximum(1 - penalty / (np.linalg.norm(moved, axis=1, keepdims=True) + 1e-30), 0)
        spectra, ahead = shrunk, shrunk + done / (done + 3) * (shrunk - spectra)
    return rebuilt(spectra)
