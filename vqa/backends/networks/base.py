"""What the training loop and the backend need of every network."""

from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array


class Batch(NamedTuple):
    inputs: Tensor  # each clip as `prepare` gives it
    pulses: Tensor  # clips x samples, at unit variance; NaN where the reference has no waveform
    beats: Tensor  # in each clip


class PulseNet(nn.Module):
    clip_samples: ClassVar[int]  # the length of a training clip, at 30 Hz
    batch_clips: ClassVar[int]
    needs_waveform: ClassVar[bool] = True
    learning_rate: ClassVar[float] = 2e-3

    def __init__(self, width: int, side_px: int) -> None:
        super().__init__()

    def prepare(self, faces: Array) -> Array:
        """The network's input from samples x height x width x RGB."""
        raise NotImplementedError

    def loss(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def predict(self, faces: Array) -> Array | float:
        """A waveform, or a rate in bpm."""
        raise NotImplementedError

    def finish(self, batches: Iterable[Batch]) -> None:
        """A second stage of training, on people whom the first did not see."""

    def tensor(self, values: Array) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values, "f4")).to(next(self.parameters()).device)


def best_device() -> str:
    return "cuda" if torch.cuda.is_available() else "cpu"


def negative_pearson(predicted: Tensor, wanted: Tensor) -> Tensor:
    """1 minus the correlation along the last axis, averaged: 0 for a perfect match."""
    centred = [values - values.mean(-1, keepdim=True) for values in (predicted, wanted)]
    return 1 - nn.functional.cosine_similarity(*centred, dim=-1).mean()
