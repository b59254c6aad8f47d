"""ST2S-rPPG (Kateri thesis, 3.2): a CNN counts the beats in images of one slice of the face over time.

A second network picks the slices whose count can be believed. Our tracker steadies the face in place of PIPs.
"""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.base import Batch, PulseNet
from vqa.signals.filters import PULSE_BAND_HZ, RATE_HZ, band_pass

_SLICE_PX = 3
_HIDDEN = 128
_SLID_STEPS = 30  # of 0.1 s
_GOOD_BEATS = 0.5  # in 10 s, which is 3 bpm
_USUAL_BEATS, _SPREAD_BEATS = 15.0, 6.0


@cache
def _filter(count: int) -> Array:
    """The band-pass as a matrix, which is much quicker on this many signals."""
    return band_pass(np.eye(count), PULSE_BAND_HZ).astype("f4")


class St2s(PulseNet):
    clip_samples, batch_clips = 300, 4
    needs_waveform = False

    def __init__(self, width: int, side_px: int) -> None:
        super().__init__(width, side_px)
        self.features = nn.Sequential(
            *(nn.Conv2d(3, width, 3, 3), nn.ReLU()),
            *(nn.Conv2d(width, 2 * width, 3, 3), nn.ReLU()),
            nn.Conv2d(2 * width, width, (side_px // 9, 1)),
            # The thesis's dense layer, slid along time. Spanning the image, it must learn each rate at each phase.
            *(nn.Conv2d(width, _HIDDEN, (1, _SLID_STEPS)), nn.BatchNorm2d(_HIDDEN), nn.ReLU()),
            *(nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.LayerNorm(_HIDDEN)),
            *(nn.Linear(_HIDDEN, _HIDDEN), nn.ReLU()),
        )
        self.counter = nn.Linear(_HIDDEN, 1)
        sizes = pairwise([_HIDDEN, *[200] * 5])
        hidden = (layer for size in sizes for layer in (nn.Linear(*size), nn.ReLU()))
        self.selector = nn.Sequential(*hidden, nn.Linear(200, 1))

    def forward(self, images: Tensor) -> tuple[Tensor, Tensor]:
        """Each image's count of beats, and the features that the selector judges it by."""
        features = self.features(images.permute(0, 3, 1, 2))
        return _USUAL_BEATS + _SPREAD_BEATS * self.counter(features)[:, 0], features

    def prepare(self, faces: Array) -> Array:
        """Slices x height x (time, then the slice's 3 pixels) x RGB, without the outer sixths of the face."""
        side = faces.shape[2]
        count = side * 2 // 3 // _SLICE_PX
        middle = faces[:, :, side // 6 : side // 6 + count * _SLICE_PX]
        changes = np.tensordot(_filter(len(faces)), middle / (middle.mean(0) + 4), 1)
        changes /= np.sqrt((changes**2).mean(0).mean(-1, keepdims=True)) + 1e-7
        slices = changes.reshape(len(faces), -1, count, _SLICE_PX, 3).transpose(2, 1, 0, 3, 4)
        return slices.reshape(count, faces.shape[1], -1, 3)

    def loss(self, batch: Batch) -> Tensor:
        return self._errors(batch)[0].mean()

    def finish(self, batches: Iterable[Batch]) -> None:
        with torch.no_grad():
            errors, features = map(torch.cat, zip(*map(self._errors, batches), strict=True))
        good = (errors <= _GOOD_BEATS).float()
        balanced = nn.BCEWithLogitsLoss(pos_weight=(1 - good).sum() / good.sum().clamp(min=1))
        optimiser = torch.optim.AdamW(self.selector.parameters(), 1e-3, weight_decay=0.1)
        for _ in range(300):
            rows = torch.randint(len(good), (128,))
            optimiser.zero_grad()
            balanced(self.selector(features[rows])[:, 0], good[rows]).backward()
            optimiser.step()

    @torch.inference_mode()
    def predict(self, faces: Array) -> float:
        """Of the first 10 s. Less than that is stretched, which leaves the number of beats as it is."""
        faces = faces[: self.clip_samples]
        stretched = faces[np.linspace(0, len(faces) - 1, self.clip_samples).round().astype(int)]
        beats, features = self(self.tensor(self.prepare(stretched)))
        logits = self.selector(features)[:, 0]
        # If no slice is believed, the better half has to do; the calibration knows how good that is.
        chosen = logits > 0 if (logits > 0).any() else logits >= logits.median()
        return float(beats[chosen].mean()) * 60 * RATE_HZ / len(faces)

    def _errors(self, batch: Batch) -> tuple[Tensor, Tensor]:
        beats, features = self(batch.inputs.flatten(0, 1))
        return (beats - batch.beats.repeat_interleave(batch.inputs.shape[1])).abs(), features
