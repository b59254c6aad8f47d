"""SpaTe (Sun thesis, chapter 3): a small head on the frozen features of DINOv2 and Chronos."""

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.base import PulseNet
from vqa.backends.networks.frozen import CHUNK_SAMPLES, Frozen
from vqa.errors import ModelError
from vqa.signals.filters import moving_mean

FACE_PX = 72
_KERNEL = 5


class Spate(PulseNet):
    clip_samples, batch_clips = CHUNK_SAMPLES // 2, 16
    gives_changes = False
    stride = 1  # from one sample that it reads to the next

    def __init__(
        self,
        width: int,
        side_px: int,
        revision: int,
        *,
        features: int,
        frozen: dict,
        digest: str,
    ) -> None:
        super().__init__(width, side_px, revision)
        self._frozen, self._digest = Frozen(**frozen), digest
        self.head = nn.Sequential(
            nn.Conv1d(features, 4 * width, _KERNEL, padding="same"),
            nn.ReLU(),
            nn.Conv1d(4 * width, 1, _KERNEL, padding="same"),
        )

    def forward(self, features: Tensor) -> Tensor:
        return self.head(features.mT)[:, 0]

    def prepare(self, faces: Array) -> Array:
        """From frozen features, their changes at unit size. How a face looks is far larger than how it pulses."""
        changes = faces - moving_mean(np.asarray(faces, float), 2.0)
        return changes / np.maximum(changes.std(0), 1e-4)

    @torch.inference_mode()
    def predict(self, faces: Array) -> Array:
        if self._frozen.digest != self._digest:
            raise ModelError(
                "spate's head was trained on other weights than its pretrained models now have. "
                "Restore those models, or train it again."
            )
        read = faces[:: self.stride]
        features = (
            np.load(self._frozen.cached(read, self.cache)) if self.cache else self._frozen.features(read)
        )
        wave = self.read_clip(self.prepare(features))
        return np.interp(np.arange(len(faces)) / self.stride, np.arange(len(wave)), wave)


class BreathingSpate(Spate):
    """Its waveform is the breath."""

    stride = 6  # which makes a breath about as many samples long as a heartbeat is
