"""rPPG-Toolbox's checkpoints. A network's sizes are read from the shapes of its layers."""

import math
from pathlib import Path
from typing import Any

import torch

from vqa.backends.networks.network import Network
from vqa.backends.networks.storage import build, weights_of
from vqa.errors import ModelError

_State = dict[str, torch.Tensor]
# A layer that only these have.
_TELLING = {
    "apperance_conv1.weight": "deepphys or tscan",
    "batch_norm.weight": "efficientphys",
    "patch_embedding.weight": "physformer",
}


def read_checkpoint(architecture: str, path: Path) -> Network:
    """DeepPhys and TS-CAN have the same keys, so only the caller can say which it is."""
    name = repr(str(path))
    if not path.is_file():
        raise ModelError(f"The checkpoint {name} does not exist. Check the path.")
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
    except Exception:  # the unpickler raises whatever the damage leads it to
        raise ModelError(
            f"{name} is damaged, or holds more than weights. Save the model's state_dict() alone."
        ) from None
    state: _State = {}
    try:
        state = {key.removeprefix("module."): value.float() for key, value in stored.items()}
        width, side_px, options = (_transformer_sizes if architecture == "physformer" else _can_sizes)(state)
        net = build(architecture, width, side_px, 1, options)
        net.load_state_dict(state)
        return Network(
            architecture, width, side_px, "held", weights_of(net), {"source": "checkpoint"}, 1, options
        )
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError, ZeroDivisionError):
        other = next((kind for key, kind in _TELLING.items() if key in state), architecture)
        fix = "Use one that rPPG-Toolbox saved for it." if architecture in other else f"Try it as {other}."
        raise ModelError(f"{name} does not have the layers of {architecture}. {fix}") from None


def _can_sizes(state: _State) -> tuple[int, int, dict[str, Any]]:
    width = len(state["motion_conv1.weight"])
    # Of the sizes that pool to the same side, the toolbox uses the multiple of 4.
    return width, 4 * math.isqrt(state["final_dense_1.weight"].shape[1] // (2 * width)) + 8, {}


def _transformer_sizes(state: _State) -> tuple[int, int, dict[str, Any]]:
    blocks = {key.split(".")[2] for key in state if key.startswith("transformer1.blocks.")}
    options = {"blocks": len(blocks), "hidden": len(state["transformer1.blocks.0.pwff.fc1.0.weight"])}
    # The stem shrinks a picture eightfold, and 4 x 4 patches must be left of it.
    return len(state["Stem0.0.weight"]), 32 * state["patch_embedding.weight"].shape[-1], options
