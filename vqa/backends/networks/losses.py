"""The losses that a network with a waveform can be trained on. Waveforms are clips x samples, in float32."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass

_RATES_BPM = (30, 240)
# PhysFormer's weights: of the time loss, and of the frequency loss at the start and at the end.
_TIME_WEIGHT, _FREQUENCY_WEIGHTS = 0.1, (1.0, 5.0)
_LABEL_SPREAD_BPM = 1.0


class Objective(NamedTuple):
    loss: str  # one of `LOSSES`
    progress: float = 1.0  # the share of the training that is done

    def __call__(self, output: Tensor, pulses: Tensor, beats: Tensor, *, changes: bool) -> Tensor:
        """With `changes`, `output` is the pulse's change to the next sample."""
        if self.loss in ("mse", "l1"):
            output, wanted = (output[:, :-1], pulses.diff()) if changes else (output, pulses)
            distance = nn.functional.mse_loss if self.loss == "mse" else nn.functional.l1_loss
            return distance(output, wanted / wanted.std(1, keepdim=True))
        # A sum shows the slow errors that a comparison of the changes overlooks.
        wave = output @ _summing(output.shape[1]).to(output.device) if changes else output
        if self.loss == "pearson":
            return negative_pearson(wave, pulses)
        first, last = _FREQUENCY_WEIGHTS
        frequency = frequency_loss(wave, beats * 60 * RATE_HZ / wave.shape[1])
        return (
            _TIME_WEIGHT * negative_pearson(wave, pulses)
            + first * (last / first) ** self.progress * frequency
        )


def negative_pearson(predicted: Tensor, wanted: Tensor) -> Tensor:
    """1 minus the correlation along the last axis, averaged: 0 for a perfect match."""
    centred = [values - values.mean(-1, keepdim=True) for values in (predicted, wanted)]
    return 1 - nn.functional.cosine_similarity(*centred, dim=-1).mean()


def frequency_loss(waves: Tensor, rates_bpm: Tensor) -> Tensor:
    """Cross-entropy with the true rate, plus the divergence from a narrow bell around it (Yu et al. 2022).

    As in the paper, each rate's share of the power serves as its logit.
    """
    grid_bpm = torch.arange(_RATES_BPM[0], _RATES_BPM[1] + 1.0, device=waves.device)
    samples = torch.arange(waves.shape[1], device=waves.device)
    turns = torch.outer(samples * (2 * math.pi / 60 / RATE_HZ), grid_bpm)
    tapered = (waves - waves.mean(1, keepdim=True)) * torch.hann_window(
        len(samples), False, device=waves.device
    )
    power = (tapered @ turns.cos()) ** 2 + (tapered @ turns.sin()) ** 2
    logs = (power / (power.sum(1, keepdim=True) + 1e-12)).log_softmax(1)
    bell = (-0.5 * ((grid_bpm - rates_bpm[:, None]) / _LABEL_SPREAD_BPM) ** 2).softmax(1)
    return nn.functional.nll_loss(logs, bell.argmax(1)) + nn.functional.kl_div(
        logs, bell, reduction="batchmean"
    )


@cache
def _summing(count: int) -> Tensor:
    """The matrix that sums changes into a waveform, and filters that as a reader will."""
    return torch.from_numpy(band_pass(np.tri(count, k=-1), WIDE_BAND_HZ).T.astype("f4"))
