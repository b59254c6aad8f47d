"""The one training loop. It is seeded step by step, so a resumed run ends exactly as an unbroken one."""

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from vqa.arrays import Progress
from vqa.backends.networks.base import Batch, PulseNet, best_device
from vqa.backends.networks.network import Network
from vqa.backends.networks.storage import CLASSES, weights_of
from vqa.files import atomic_path
from vqa.scan.extras import THUMBNAIL_PX
from vqa.training.networks.clips import Clips, Footage

_CHECKS = 8  # of the validation loss; the state is saved at each
_VALIDATION_BATCHES = 16
_SECOND_STAGE_BATCHES = 100


@dataclass(frozen=True)
class Training:
    architecture: str
    width: int = 8
    steps: int = 1500
    augment: bool = True
    seed: int = 0


def fit_network(
    training: Training,
    footage: Sequence[Footage],
    held_out: Sequence[Footage],
    state_path: Path,
    progress: Progress | None = None,
) -> Network:
    """The weights with the least loss on `held_out`. A run that finds `state_path` goes on from it."""
    torch.manual_seed(training.seed)
    net = CLASSES[training.architecture](training.width, THUMBNAIL_PX).to(best_device())
    optimiser = torch.optim.Adam(net.parameters())
    clips, unseen = (
        Clips(part, net.clip_samples, waveform=net.needs_waveform, augment=training.augment)
        for part in (footage, held_out)
    )
    checks = [
        _batch(net, unseen, training.seed, 1, number)
        for number in range(min(_VALIDATION_BATCHES, training.steps))
    ]
    state = _resumed(state_path, net, optimiser) or {
        "step": 0,
        "best_loss": math.inf,
        "best": net.state_dict(),
    }
    for step in range(state["step"], training.steps):
        torch.manual_seed(training.seed * training.steps + step)
        # A short warm-up, then a cosine down to nothing.
        pace = min(1, (step + 1) / 30) * (1 + math.cos(math.pi * step / training.steps)) / 2
        optimiser.param_groups[0]["lr"] = net.learning_rate * pace
        optimiser.zero_grad()
        net.train().loss(_batch(net, clips, training.seed, 0, step)).backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        optimiser.step()
        if (training.steps - 1 - step) % math.ceil(training.steps / _CHECKS) == 0:
            with torch.no_grad():
                loss = float(np.mean([net.eval().loss(batch).item() for batch in checks]))
            if loss < state["best_loss"]:
                state |= {"best_loss": loss, "best": copy.deepcopy(net.state_dict())}
            state |= {"step": step + 1, "net": net.state_dict(), "optimiser": optimiser.state_dict()}
            with atomic_path(state_path, overwrite=True) as scratch:
                torch.save(state, scratch)
        if progress:
            progress(step + 1, training.steps)
    net.load_state_dict(state["best"])
    torch.manual_seed(training.seed)
    second = range(min(_SECOND_STAGE_BATCHES, training.steps))
    net.eval().finish(_batch(net, unseen, training.seed, 2, number) for number in second)
    about = {"steps": training.steps, "augmented": training.augment, "seed": training.seed}
    about["validation_loss"] = round(state["best_loss"], 4)
    return Network(training.architecture, training.width, THUMBNAIL_PX, "tracked", weights_of(net), about)


def _batch(net: PulseNet, clips: Clips, *seeds: int) -> Batch:
    rng = np.random.default_rng(seeds)
    drawn = [clips.draw(rng) for _ in range(net.batch_clips)]
    columns = zip(*((net.prepare(clip.faces), clip.pulse, clip.beats) for clip in drawn), strict=True)
    return Batch(*(net.tensor(np.array(column)) for column in columns))


def _resumed(path: Path, net: PulseNet, optimiser: torch.optim.Optimizer) -> dict[str, Any] | None:
    with suppress(Exception):  # a missing or damaged state only means starting again
        state: dict[str, Any] = torch.load(path, map_location="cpu", weights_only=True)
        optimiser.load_state_dict(state["optimiser"])
        net.load_state_dict(state["net"])
        return state
    return None
