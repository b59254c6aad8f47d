"""Persistent independent particles (Harley et al. 2022, as the Kateri thesis describes them in 2.2.2), made small.

A CNN describes each frame. Each point's path starts at rest, and an MLP-Mixer corrects it a few times from how
like the point its surroundings look in all of the frames at once. This needs the `networks` extra.
"""

from functools import cache
from pathlib import Path

import cv2
import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, grid_sample, normalize

from vqa.arrays import Array

WEIGHTS = Path(__file__).with_name("pips.safetensors")
FRAMES = 8
_STRIDE_PX, _FEATURES, _HIDDEN = 2, 16, 64
_SCALES, _UPDATES = 3, 3
_PACES = 2.0 ** -torch.arange(4)  # of the sinusoids that encode a displacement, in radians per pixel


def _square(reach: int) -> Tensor:
    steps = torch.arange(-reach, reach + 1.0)
    return torch.cartesian_prod(steps, steps)


_AROUND, _NEAR_PX = _square(2), 4 * _square(1)


class Pips(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Sequential(
            *(nn.Conv2d(1, _FEATURES, 6, _STRIDE_PX, 2), nn.GELU()),
            *(_Residual(_conv(), nn.GELU(), _conv()), nn.Conv2d(_FEATURES, _FEATURES, 1)),
        )
        inputs = _SCALES * len(_AROUND) + _FEATURES + 4 * len(_PACES) + 4
        self.mixer = nn.Sequential(
            nn.Linear(inputs, _HIDDEN),
            *(block for _ in range(2) for block in (_across_frames(), _across_channels())),
            *(nn.LayerNorm(_HIDDEN), nn.Linear(_HIDDEN, _FEATURES + 5)),
        )

    def forward(self, frames: Tensor, starts: Tensor) -> tuple[list[Tensor], Tensor]:
        """From `FRAMES` levelled pictures, and x and y in the first: the paths after each update, and the logits
        of being in view. Both have the frames first, and then the points.
        """
        maps = self.encoder(frames[:, None].contiguous(memory_format=torch.channels_last))
        pyramid = [normalize(avg_pool2d(maps, 2**scale)) for scale in range(_SCALES)]
        size = torch.tensor(frames.shape[:0:-1])

        def sampled(values: Tensor, places: Tensor) -> Tensor:
            return grid_sample(
                values, (2 * places + 1) / size - 1, padding_mode="border", align_corners=False
            )

        def near(values: Tensor, places: Tensor) -> Tensor:
            return sampled(values, places[..., None, :] + _NEAR_PX).transpose(1, 2).flatten(2)

        def likeness(looks: Tensor, places: Tensor, scale: int) -> Tensor:
            whole = (looks @ pyramid[scale].flatten(2)).view(-1, 1, *pyramid[scale].shape[2:])
            return sampled(whole, places.view(-1, 1, 1, 2) + _AROUND * _STRIDE_PX * 2**scale).view(
                *places.shape[:2], -1
            )

        first = near(maps[:1], starts[None])
        slopes = torch.cat(
            [near(maps[:1], starts[None] + d) - near(maps[:1], starts[None] - d) for d in torch.eye(2)]
        )
        slopes = slopes.transpose(0, 1) / 2
        solver = torch.linalg.solve(slopes @ slopes.mT + 1e-3 * torch.eye(2), slopes)
        looks = sampled(pyramid[0][:1], starts[None, :, None])[..., 0].mT.repeat(FRAMES, 1, 1)
        paths, free = [starts.repeat(FRAMES, 1, 1)], (torch.arange(FRAMES) > 0)[:, None, None]
        for _ in range(_UPDATES):
            places = paths[-1].detach()
            # A heartbeat moves the head by a twentieth of a pixel, which likeness alone is too coarse to show.
            # So the mixer is also offered the shift that least squares finds in the features.
            unlike = first - near(maps, places)
            shift = torch.einsum("pkc,fpc->fpk", solver, unlike).clamp(-3, 3)
            misfit = (unlike.square().mean(2) / (first.var(2) + 1e-6) + 1e-3).log()[..., None] / 3
            angles = ((places - starts)[..., None] * _PACES).flatten(2)
            seen = [3 * likeness(looks, places, scale) - 2 for scale in range(_SCALES)]
            seen += [looks, angles.sin(), angles.cos(), shift, misfit, shift.norm(dim=2, keepdim=True)]
            said = self.mixer(torch.cat(seen, 2).transpose(0, 1)).transpose(0, 1)
            change, move, trust, logits = said.split([_FEATURES, 2, 2, 1], 2)
            move = 4 * move * (trust[..., :1] - 3).sigmoid() + 1.5 * shift * trust[..., 1:].sigmoid()
            paths.append(places + free * move)
            looks = normalize(looks + 0.1 * change, dim=2)
        return paths[1:], logits[..., 0]


class _Residual(nn.Sequential):
    def forward(self, values: Tensor) -> Tensor:
        return values + super().forward(values)


def _conv() -> nn.Module:
    return nn.Conv2d(_FEATURES, _FEATURES, 3, padding=1)


def _across_frames() -> nn.Module:
    layers = nn.Conv1d(FRAMES, 2 * FRAMES, 1), nn.GELU(), nn.Conv1d(2 * FRAMES, FRAMES, 1)
    return _Residual(nn.LayerNorm(_HIDDEN), *layers)


def _across_channels() -> nn.Module:
    layers = nn.Linear(_HIDDEN, 2 * _HIDDEN), nn.GELU(), nn.Linear(2 * _HIDDEN, _HIDDEN)
    return _Residual(nn.LayerNorm(_HIDDEN), *layers)


def levelled(greys: Array) -> Tensor:
    """Only the texture, at one contrast whatever the light. A short run is filled up with its last picture."""
    logs = np.log(greys.astype("f4") + 8)
    textures = np.array([cv2.GaussianBlur(log, (5, 5), 0.8) - cv2.blur(log, (13, 13)) for log in logs])
    textures /= np.abs(textures).mean((1, 2), keepdims=True) + 1e-4
    return torch.from_numpy(np.arcsinh(textures)[np.arange(FRAMES).clip(max=len(greys) - 1)])


@cache
def _shipped() -> Pips:
    net = Pips()
    net.load_state_dict(safetensors.torch.load_file(WEIGHTS))
    return net.eval()


@torch.inference_mode()
def follow(greys: Array, starts: Array) -> tuple[Array, Array]:
    """Where each of the first picture's points is in up to `FRAMES` pictures, and whether it is in view."""
    paths, logits = _shipped()(levelled(greys), torch.tensor(starts, dtype=torch.float32))
    return paths[-1][: len(greys)].numpy(), logits[: len(greys)].numpy() > 0
