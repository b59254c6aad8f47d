"""What the training loop and the backend need of every network."""

from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.inputs import shrunk, weighted_changes
from vqa.backends.networks.losses import Objective
from vqa.signals.filters import band_pass


class Batch(NamedTuple):
    inputs: Tensor  # each clip as `prepare` gives it
    pulses: Tensor  # clips x samples, at unit variance; NaN where the reference has no waveform
    beats: Tensor  # in each clip


class PulseNet(nn.Module):
    """A subclass takes the `options` of its stored `Network` as further keywords."""

    clip_samples: ClassVar[int]  # the length of a training clip, at 30 Hz
    batch_clips: ClassVar[int] = 4
    needs_waveform: ClassVar[bool] = True
    gives_changes: ClassVar[bool] = True  # its output is the pulse's change to the next sample
    learning_rate: ClassVar[float] = 3e-3
    usual_loss: ClassVar[str] = "pearson"
    reads_streams = False  # in place of colour
    cache: Path | None = None  # where it may keep frozen features

    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__()
        self.side_px, self.revision = side_px, revision

    def prepare(self, faces: Array) -> Array:
        """The network's input from samples x height x width x RGB. Calling the network takes several."""
        if self.revision == 1:
            return self.prepare_plainly(faces)
        faces = shrunk(faces, self.side_px)
        if self.reads_streams:  # each has noise of its own size, and the noisiest must not mute the others
            return np.concatenate([weighted_changes(part) for part in np.split(faces, 3, -1)], -1)
        return weighted_changes(faces)

    def prepare_plainly(self, faces: Array) -> Array:
        """The input of revision 1."""
        raise NotImplementedError

    def loss(self, batch: Batch, objective: Objective) -> Tensor:
        output = self(batch.inputs).float()
        with torch.autocast(output.device.type, enabled=False):
            return objective(output, batch.pulses, batch.beats, changes=self.gives_changes)

    def predict(self, faces: Array) -> Array | float:
        """A waveform, or a rate in bpm."""
        raise NotImplementedError

    def finish(self, batches: Iterable[Batch]) -> None:
        """A second stage of training, on people whom the first did not see."""

    def tensor(self, values: Array) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(values, "f4")).to(next(self.parameters()).device)

    @torch.inference_mode()
    def read_clip(self, inputs: Array, multiple: int = 1) -> Array:
        """One output per sample. The last sample is repeated to fill a `multiple`."""
        filled = inputs[np.minimum(np.arange(-(-len(inputs) // multiple) * multiple), len(inputs) - 1)]
        return self(self.tensor(filled[None]))[0, : len(inputs)].cpu().numpy().astype(float)


def summed(changes: Array) -> Array:
    """The pulse, from its change to each next sample."""
    return band_pass(np.cumsum(np.concatenate([[0.0], changes[:-1]])), (0.5, 8.0))


def best_device() -> str:
    return "cuda" if torch.cuda.is_available() else "cpu"


class Halving(nn.Module):
    """The maximum of each 2 x 2 pixels of clips x channels x samples x height x width."""

    def forward(self, features: Tensor) -> Tensor:
        # Torch pools pictures several times as fast as volumes.
        frames = nn.functional.max_pool2d(features.transpose(1, 2).flatten(0, 1), 2)
        return frames.unflatten(0, (len(features), -1)).transpose(1, 2)
