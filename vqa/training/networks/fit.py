"""The one training loop. It is seeded step by step, so a resumed run ends exactly as an unbroken one."""

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from vqa.arrays import Progress
from vqa.backends.networks.base import Batch, PulseNet, best_device
from vqa.backends.networks.losses import Objective
from vqa.backends.networks.network import REVISION, Network
from vqa.backends.networks.storage import build, weights_of
from vqa.files import atomic_path
from vqa.training.networks.clips import Clips, Footage

_CHECKS = 8  # of the validation loss; the state is saved at each
_VALIDATION_BATCHES = 16
_SECOND_STAGE_BATCHES = 400


@dataclass(frozen=True)
class Training:
    architecture: str
    width: int = 8
    steps: int = 1500
    augment: bool = True
    seed: int = 0
    side_px: int = 18
    loss: str | None = None  # by default the network's usual one
    plant_pulses: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # see `Network`


def fit_network(
    training: Training,
    footage: Sequence[Footage],
    held_out: Sequence[Footage],
    state_path: Path,
    progress: Progress | None = None,
) -> Network:
    """The weights with the least loss on `held_out`. A run that finds `state_path` goes on from it."""
    torch.manual_seed(training.seed)
    net = build(training.architecture, training.width, training.side_px, REVISION, training.options)
    net, loss_name = net.to(best_device()), training.loss or net.usual_loss
    optimiser = torch.optim.Adam(net.parameters(), fused=True)
    clips, unseen = (
        Clips(
            part,
            net.clip_samples,
            waveform=net.needs_waveform,
            augment=training.augment,
            plant=training.plant_pulses,
            side_px=training.side_px,
        )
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
        batch = _batch(net, clips, training.seed, 0, step)
        # The input is scaled in float32 first: bfloat16 could not hold a pulse beside the skin's colour.
        with torch.autocast("cpu", enabled=_has_bfloat16()):
            error = net.train().loss(batch, Objective(loss_name, step / training.steps))
        error.backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        optimiser.step()
        if (training.steps - 1 - step) % math.ceil(training.steps / _CHECKS) == 0:
            with torch.no_grad():
                loss = float(np.mean([net.eval().loss(item, Objective(loss_name)).item() for item in checks]))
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
    about: dict[str, Any] = {"steps": training.steps, "augmented": training.augment, "seed": training.seed}
    about |= {"planted": training.plant_pulses, "validation_loss": round(state["best_loss"], 4)}
    about |= {"loss": loss_name} if net.needs_waveform else {}
    return Network(
        training.architecture,
        training.width,
        training.side_px,
        "tracked",
        weights_of(net),
        about,
        REVISION,
        training.options,
    )


def _has_bfloat16() -> bool:
    """Where the CPU has to emulate it, it is slower than float32."""
    return best_device() == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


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
