"""Several cleaned waveforms of one window, and the steps that make them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import PULSE_SIGNATURE, overlap_add
from vqa.signals.filters import RATE_HZ, unit
from vqa.signals.spectrum import IN_BAND, power, smoothed
from vqa.signals.traces import Traces

VIEWS = ("luma", "chroma", "matched", "pos")
# What codecs keep best, and what white light cannot change.
LUMA, CHROMA = np.array([0.25, 0.65, 0.1]), np.array([-0.7, 1.0, -0.3])


@dataclass(frozen=True)
class Views:
    """One window, band-passed. Colours are log changes."""

    waves: Array  # samples x `names`
    raw: Array  # samples x 3: the plain mean of the skin
    cleaned: Array  # samples x 3
    cells: Array  # samples x cells x (luma, chroma)
    cell_weights: Array  # cells x (luma, chroma)
    patterns: Array  # samples x patterns: the strongest changes that differ over the face
    background: Array
    motion: Array
    names: tuple[str, ...] = VIEWS

    def blend(self) -> Array:
        return blend_of(self.waves)


def blend_of(waves: Array) -> Array:
    """The waves, weighted by how much of each lies in one peak."""
    spectra = smoothed(power(waves), 8)[IN_BAND]
    return unit(waves) @ (spectra.max(0) / spectra.sum(0)) ** 2


def blended(traces: Traces, views: Callable[[Traces], Views]) -> Array:
    """One waveform of any length, from the views of overlapping pieces."""

    def blend(samples: Array) -> Array:
        return unit(views(traces.part(slice(samples[0], samples[-1] + 1))).blend())

    return overlap_add(np.arange(len(traces.times_s)), 10.0, blend)


def patterns_of(apart: Array, count: int) -> Array:
    """The strongest ways in which the columns change against each other, strongest first."""
    axes = np.linalg.eigh(apart.T @ apart)[1][:, : -count - 1 : -1]
    return np.pad(apart @ axes, ((0, 0), (0, count - axes.shape[1])))


def cancelled(colours: Array, nuisances: Array, restraints: Array, mix: Array = LUMA) -> Array:
    """What is left of `colours` after a ridge regression on `nuisances`."""
    used = np.isfinite(restraints)
    nuisances, cleaned = nuisances[:, used], colours
    products, shared = nuisances.T @ nuisances, nuisances.T @ colours
    least = 1e-12 * np.trace(products) + 1e-18  # in grey video the three colours of the background are one
    for _ in range(2):  # the restraint is set by what is left, so a large nuisance is removed fully
        restraint = np.diag(restraints[used] * ((cleaned @ mix) ** 2).sum() + least)
        cleaned = colours - nuisances @ np.linalg.solve(products + restraint, shared)
    return cleaned


def matched(colours: Array) -> Array:
    """At each frequency, the mix of channels that keeps blood's colour and lets least else through."""
    count = len(colours)
    spectrum = np.fft.rfft(np.concatenate([colours, colours[::-1]]), axis=0)
    products = (spectrum[:, :, None] * spectrum[:, None].conj()).real
    # Each frequency gets one vote, or a strong pulse of a slightly unusual colour would cancel itself.
    sizes = np.trace(products, axis1=1, axis2=2)
    frequencies_hz = np.fft.rfftfreq(2 * count, 1 / RATE_HZ)
    band = (frequencies_hz > 0.5) & (frequencies_hz < 5)
    centres_hz = np.array([0.8, 1.5, 2.5, 4.0])
    votes = np.exp(-0.5 * (np.log(frequencies_hz[band] / centres_hz[:, None]) / 0.45) ** 2)
    covariances = np.einsum("cf,fij->cij", votes, products[band] / (sizes[band, None, None] + 1e-30))
    covariances += (0.01 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] + 1e-12) * np.eye(3)
    mixes = np.linalg.solve(covariances, PULSE_SIGNATURE)
    mixes /= (mixes @ PULSE_SIGNATURE)[:, None]
    mix = np.column_stack([np.interp(frequencies_hz, centres_hz, channel) for channel in mixes.T])
    return np.fft.irfft((spectrum * mix).sum(1))[:count]
