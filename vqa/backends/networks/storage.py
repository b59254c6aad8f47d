"""Between a network in memory and its stored form, and rPPG-Toolbox's checkpoints."""

import math
from pathlib import Path

import safetensors.torch
import torch

from vqa.backends.networks.base import PulseNet, best_device
from vqa.backends.networks.can import DeepPhys, TsCan
from vqa.backends.networks.network import Network
from vqa.backends.networks.rpnet import RpNet
from vqa.backends.networks.st2s import St2s
from vqa.errors import ModelError

CLASSES: dict[str, type[PulseNet]] = {"deepphys": DeepPhys, "tscan": TsCan, "rpnet": RpNet, "st2s": St2s}


def weights_of(net: PulseNet) -> bytes:
    return safetensors.torch.save({key: value.cpu().contiguous() for key, value in net.state_dict().items()})


def restore(network: Network) -> PulseNet:
    net = CLASSES[network.architecture](network.width, network.side_px)
    try:
        net.load_state_dict(safetensors.torch.load(network.weights))
    except (safetensors.SafetensorError, RuntimeError):
        raise ModelError(
            f"The weights of {network.architecture} are damaged. Copy or train them again."
        ) from None
    return net.to(best_device()).eval()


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
    try:
        state = {key.removeprefix("module."): value.float() for key, value in stored.items()}
        width = len(state["motion_conv1.weight"])
        # Of the sizes that pool to the same side, the toolbox uses the multiple of 4.
        side_px = 4 * math.isqrt(state["final_dense_1.weight"].shape[1] // (2 * width)) + 8
        net = CLASSES[architecture](width, side_px)
        net.load_state_dict(state)
        return Network(architecture, width, side_px, "held", weights_of(net), {"source": "checkpoint"})
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError, ZeroDivisionError):
        raise ModelError(
            f"{name} does not have the layers of {architecture}. Use a DeepPhys or TS-CAN checkpoint of rPPG-Toolbox."
        ) from None
