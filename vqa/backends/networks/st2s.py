"""ST2S-rPPG (Kateri thesis, 3.2): a CNN counts the beats in images of one slice of the face over time.

A second network picks the slices whose count can be believed. Our tracker steadies the face.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from vqa.arrays import Array
from vqa.backends.networks.base import Batch, PulseNet
from vqa.backends.networks.losses import Objective
from vqa.backends.protocol import JudgedRate
from vqa.signals.filters import RATE_HZ

SLICE_PX = 3
HIDDEN = 128
_SLID_STEPS = 50  # of 0.1 s
# All counts are of beats in 10 s, so one is 6 bpm.
_COUNTS = (5.0, 40.0, 141)
_LABEL_SPREAD = 0.3
_GOOD_BEATS, _CLOSE_BEATS = 0.5, 5 / 6  # for a slice to be believed, and for a reading to be right


class SliceNet(PulseNet):
    """The layers and the images that both revisions share."""

    clip_samples = 300
    needs_waveform = False

    def add_layers(self, width: int, slid_steps: int, outputs: int) -> None:
        self.features = nn.Sequential(
            *(nn.Conv2d(3, width, 3, 3), nn.ReLU()),
            *(nn.Conv2d(width, 2 * width, 3, 3), nn.ReLU()),
            nn.Conv2d(2 * width, width, (self.side_px // 9, 1)),
            # The thesis's dense layer, slid along time. Spanning the image, it must learn each rate at each phase.
            *(nn.Conv2d(width, HIDDEN, (1, slid_steps)), nn.BatchNorm2d(HIDDEN), nn.ReLU()),
            *(nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.LayerNorm(HIDDEN)),
            *(nn.Linear(HIDDEN, HIDDEN), nn.ReLU()),
        )
        self.counter = nn.Linear(HIDDEN, outputs)
        hidden = (layer for size in pairwise([HIDDEN, *[200] * 5]) for layer in (nn.Linear(*size), nn.ReLU()))
        self.selector = nn.Sequential(*hidden, nn.Linear(200, 1))

    def stretched(self, faces: Array) -> tuple[Array, float]:
        """The first 10 s, and the bpm that a beat in them makes. Stretching less leaves the count as it is."""
        faces = faces[: self.clip_samples]
        samples = np.linspace(0, len(faces) - 1, self.clip_samples).round().astype(int)
        return faces[samples], 60 * RATE_HZ / len(faces)


def as_slices(changes: Array) -> Array:
    """Slices x height x (time, then the slice's 3 pixels) x channels, without the outer sixths of the face."""
    samples, height, side, channels = changes.shape
    count = side * 2 // 3 // SLICE_PX
    middle = changes[:, :, side // 6 : side // 6 + count * SLICE_PX]
    slices = middle.reshape(samples, height, count, SLICE_PX * channels).transpose(2, 1, 0, 3)
    return slices.reshape(count, height, -1, channels)


class St2s(SliceNet):
    """It gives each count a probability. A regression hedges between a rate and its double, and lands on neither."""

    batch_clips = 6

    def __init__(self, width: int, side_px: int, revision: int) -> None:
        super().__init__(width, side_px, revision)
        self.add_layers(width, _SLID_STEPS, _COUNTS[2])
        self.judge = nn.Linear(3, 1)
        self.register_buffer("counts", torch.linspace(*_COUNTS))
        self.register_buffer("usual_errors", torch.tensor([_GOOD_BEATS, 5.0]))  # when right, and when wrong
        with torch.no_grad():  # each slid filter starts as one rhythm, which it would take long to find
            beats = torch.linspace(*_COUNTS[:2], HIDDEN)
            turns = torch.outer(beats, torch.arange(_SLID_STEPS) * 2 * math.pi / 100)
            rhythms = turns.cos() * torch.hann_window(_SLID_STEPS, False).sqrt()
            self.features[5].weight.copy_(0.1 * rhythms[:, None, None])

    def forward(self, clips: Tensor) -> tuple[Tensor, Tensor]:
        """For each slice of each clip: the counts' log probabilities, and what the selector judges it by."""
        features = self.features(clips.flatten(0, 1).permute(0, 3, 1, 2)).unflatten(0, clips.shape[:2])
        return self.counter(features).float().log_softmax(-1), features

    def prepare(self, faces: Array) -> Array:
        return as_slices(super().prepare(faces))

    def loss(self, batch: Batch, objective: Objective) -> Tensor:
        bell = (-0.5 * ((self.counts - batch.beats[:, None]) / _LABEL_SPREAD) ** 2).softmax(-1)
        return -(self(batch.inputs)[0] * bell[:, None]).sum(-1).mean()

    def finish(self, batches: Iterable[Batch]) -> None:
        """Half of the clips teach the selector. The others teach the judge how often the result is wrong."""
        with torch.no_grad():
            rows = [(*self(batch.inputs), batch.beats) for batch in batches]
            logs, features, beats = map(torch.cat, zip(*rows, strict=True))
        good = (self._count(logs) - beats[:, None]).abs() <= _GOOD_BEATS
        _fit(self.selector, features[::2].flatten(0, 1), good[::2].flatten(), 1e-3, weight_decay=0.1)
        with torch.no_grad():
            counts, signs = self._pooled(logs[1::2], features[1::2])
        errors = (counts - beats[1::2]).abs()
        wrong = errors > _CLOSE_BEATS
        _fit(self.judge, signs, wrong, 0.1)
        for index, part in enumerate((errors[~wrong], errors[wrong])):
            if len(part):
                self.usual_errors[index] = part.mean()

    @torch.inference_mode()
    def predict(self, faces: Array) -> JudgedRate:
        faces, bpm_per_beat = self.stretched(faces)
        counts, signs = self._pooled(*self(self.tensor(self.prepare(faces)[None])))
        risk = float(self.judge(signs).sigmoid())
        expected_beats = float(self.usual_errors[0] * (1 - risk) + self.usual_errors[1] * risk)
        return JudgedRate(float(counts) * bpm_per_beat, risk, expected_beats * bpm_per_beat)

    def _count(self, logs: Tensor) -> Tensor:
        """The mean around the likeliest count."""
        near = (self.counts - self.counts[logs.argmax(-1, keepdim=True)]).abs() <= 1
        return logs.masked_fill(~near, -math.inf).softmax(-1) @ self.counts

    def _pooled(self, logs: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        """Each clip's count, in which a slice weighs as much as it is believed, and the signs that it is right."""
        belief = self.selector(features).sigmoid() + 1e-6
        pooled = ((belief * logs).sum(1) / belief.sum(1)).log_softmax(-1)
        counts = self._count(pooled)
        near = (self.counts - counts[:, None]).abs() <= _CLOSE_BEATS
        shares = [
            (pooled.exp() * near).sum(-1),
            (logs.exp() * near[:, None]).sum(-1).mean(1),
            belief.mean((1, 2)),
        ]
        return counts, torch.stack(shares, -1).logit(1e-3)


def _fit(layers: nn.Module, inputs: Tensor, wanted: Tensor, pace: float, weight_decay: float = 0.0) -> None:
    """A classifier, for as many steps as the examples can bear."""
    steps = min(300, len(wanted))
    optimiser = torch.optim.AdamW(layers.parameters(), pace, weight_decay=weight_decay)
    for step in range(steps):
        rows = torch.randint(len(wanted), (128,))
        optimiser.param_groups[0]["lr"] = pace * (1 - step / steps)
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(
            layers(inputs[rows])[:, 0], wanted[rows].float()
        ).backward()
        optimiser.step()
