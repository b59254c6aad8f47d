"""Revision 1 of ST2S, which regresses the count. It only reads the weights that release 0.1.0 stored."""

from functools import cache

import numpy as np
import torch

from vqa.arrays import Array
from vqa.backends.networks.inputs import DARK
from vqa.backends.networks.st2s import SliceNet, as_slices
from vqa.signals.filters import PULSE_BAND_HZ, band_pass

_SLID_STEPS = 30  # of 0.1 s
_USUAL_BEATS, _SPREAD_BEATS = 15.0, 6.0


@cache
def _filter(count: int) -> Array:
    """The band-pass as a matrix, which is much quicker on this many signals."""
    return band_pass(np.eye(count), PULSE_BAND_HZ).astype("f4")


class RegressingSt2s(SliceNet):
    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__(width, side_px, revision)
        self.add_layers(width, _SLID_STEPS, 1)

    def prepare_plainly(self, faces: Array) -> Array:
        changes = np.tensordot(_filter(len(faces)), faces / (faces.mean(0) + DARK), 1)
        return as_slices(changes / (np.sqrt((changes**2).mean(0).mean(-1, keepdims=True)) + 1e-7))

    @torch.inference_mode()
    def predict(self, faces: Array) -> float:
        faces, bpm_per_beat = self.stretched(faces)
        features = self.features(self.tensor(self.prepare(faces)).permute(0, 3, 1, 2))
        beats = _USUAL_BEATS + _SPREAD_BEATS * self.counter(features)[:, 0]
        logits = self.selector(features)[:, 0]
        # If no slice is believed, the better half has to do; the calibration knows how good that is.
        chosen = logits > 0 if (logits > 0).any() else logits >= logits.median()
        return float(beats[chosen].mean()) * bpm_per_beat
