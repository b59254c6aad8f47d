"""The published colour methods. Each gives a waveform that rises with blood volume."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqa.arrays import Array
from vqa.backends.protocol import built_in
from vqa.signals.filters import RATE_HZ, band_pass, taper, unit
from vqa.signals.spectrum import IN_BAND, power
from vqa.signals.traces import Traces

# The pulse's relative strength in R, G and B (de Haan and van Leest 2014).
PULSE_SIGNATURE = np.array([0.33, 0.77, 0.53])
_SHORT_S = 1.6  # CHROM's and POS's interval: one beat at the lowest rate
_LONG_S = 10.0
_TINY = 1e-18


@built_in()
def green(traces: Traces) -> Array:
    """Verkruysse, Svaasand and Nelson 2008: the green channel alone."""
    return -_relative(traces.skin_rgb)[:, 1]


@built_in()
def ica(traces: Traces) -> Array:
    """Poh, McDuff and Picard 2010: of three independent components, the one with the highest spectral peak."""

    def separate(rgb: Array) -> Array:
        colours = unit(band_pass(rgb, (0.4, 8.0)))
        sources = independent_components(colours)
        spectra = power(sources)
        source = sources[:, (spectra[IN_BAND].max(0) / spectra.sum(0)).argmax()]
        return source if source @ colours[:, 1] < 0 else -source

    return overlap_add(traces.skin_rgb, 3 * _LONG_S, separate)


@built_in()
def chrom(traces: Traces) -> Array:
    """De Haan and Jeanne 2013: two chrominance signals, balanced so that what they share cancels."""
    chrominance = band_pass(_relative(traces.skin_rgb) @ np.array([[3, -2, 0], [1.5, 1, -1.5]]).T)

    def balance(part: Array) -> Array:
        x, y = part.T
        return x - x.std() / (y.std() + _TINY) * y

    return overlap_add(chrominance, _SHORT_S, balance)


@built_in()
def pos(traces: Traces) -> Array:
    """Wang, den Brinker, Stuijk and de Haan 2017: the plane orthogonal to the skin's tone."""
    return pos_of(traces.skin_rgb)


def pos_of(rgb: Array) -> Array:
    length = min(round(_SHORT_S * RATE_HZ), len(rgb))
    windows = sliding_window_view(rgb, length, axis=0)
    first, second = np.einsum(
        "pc,wct->pwt", [[0, 1, -1], [-2, 1, 1]], windows / windows.mean(2, keepdims=True)
    )
    pieces = first + first.std(1, keepdims=True) / (second.std(1, keepdims=True) + _TINY) * second
    pieces -= pieces.mean(1, keepdims=True)
    places = np.arange(len(pieces))[:, None] + np.arange(length)
    return -np.bincount(places.ravel(), pieces.ravel()) / np.bincount(places.ravel())


@built_in()
def pbv(traces: Traces) -> Array:
    """De Haan and van Leest 2014: the mix of channels that keeps the pulse's signature and least else."""
    return pbv_of(traces.skin_rgb)


def pbv_of(rgb: Array) -> Array:
    def project(colours: Array) -> Array:
        covariance = colours.T @ colours
        weights = np.linalg.solve(
            covariance + (1e-9 * np.trace(covariance) + _TINY) * np.eye(3), PULSE_SIGNATURE
        )
        return -colours @ weights / (weights @ PULSE_SIGNATURE)

    return overlap_add(band_pass(_relative(rgb)), _LONG_S, project)


@built_in()
def lgi(traces: Traces) -> Array:
    """Pilz, Zaunseder, Krajewski and Blazek 2018: green, once the leading direction of colour is projected out."""

    def project(rgb: Array) -> Array:
        leading = np.linalg.eigh(rgb.T @ rgb)[1][:, -1]
        rest = rgb @ (np.eye(3) - np.outer(leading, leading))[1]
        return (rest.mean() - rest) / rgb[:, 1].mean()

    return overlap_add(traces.skin_rgb, _LONG_S, project)


def independent_components(mixed: Array) -> Array:
    """Symmetric FastICA with a fixed start. scikit-learn has it, but takes seconds to import."""
    variances, axes = np.linalg.eigh(mixed.T @ mixed / len(mixed))
    kept = variances >= 1e-9 * variances[-1]
    white = mixed @ axes[:, kept] / np.sqrt(np.maximum(variances[kept], _TINY))
    unmixing = np.eye(white.shape[1])
    for _ in range(100):
        bent = np.tanh(white @ unmixing.T)
        left, _, right = np.linalg.svd(
            bent.T @ white / len(white) - (1 - bent**2).mean(0)[:, None] * unmixing
        )
        before, unmixing = unmixing, left @ right
        if np.abs((before * unmixing).sum(1)).min() > 1 - 1e-5:
            break
    return white @ unmixing.T


def overlap_add(values: Array, length_s: float, method: Callable[[Array], Array]) -> Array:
    """Apply `method` to half-overlapping pieces and blend the results."""
    count = len(values)
    length = min(round(length_s * RATE_HZ), count)
    total, weight, window = np.zeros(count), np.zeros(count), taper(length)
    for start in np.linspace(0, count - length, 1 + -(-2 * (count - length) // length)).round().astype(int):
        total[start : start + length] += window * method(values[start : start + length])
        weight[start : start + length] += window
    return total / weight


def _relative(rgb: Array) -> Array:
    return rgb / rgb.mean(0) - 1
