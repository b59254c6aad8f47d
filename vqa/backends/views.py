"""Several cleaned waveforms of one window, and what was taken out of them."""

from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.signals.filters import unit
from vqa.signals.spectrum import IN_BAND, power, smoothed

VIEWS = ("luma", "chroma", "matched", "pos")
# What codecs keep best, and what white light cannot change.
LUMA, CHROMA = np.array([0.25, 0.65, 0.1]), np.array([-0.7, 1.0, -0.3])


@dataclass(frozen=True)
class Views:
    """One window, band-passed. Colours are log changes."""

    waves: Array  # samples x `VIEWS`
    raw: Array  # samples x 3: the plain mean of the skin
    cleaned: Array  # samples x 3
    cells: Array  # samples x cells x (luma, chroma)
    cell_weights: Array  # cells x (luma, chroma)
    patterns: Array  # samples x patterns: the strongest changes that differ over the face
    background: Array
    motion: Array

    def blend(self) -> Array:
        """The views, weighted by how much of each lies in one peak."""
        spectra = smoothed(power(self.waves), 8)[IN_BAND]
        return unit(self.waves) @ (spectra.max(0) / spectra.sum(0)) ** 2
