"""Between a network in memory and its stored form."""

from typing import Any

import safetensors.torch

from vqa.backends.networks.base import PulseNet, best_device
from vqa.backends.networks.can import DeepPhys, TsCan
from vqa.backends.networks.convnext import DeepPhysConvNext
from vqa.backends.networks.efficientphys import EfficientPhys
from vqa.backends.networks.network import Network
from vqa.backends.networks.physformer import PhysFormer
from vqa.backends.networks.rpnet import RpNet
from vqa.backends.networks.spate import BreathingSpate, Spate
from vqa.backends.networks.st2s import St2s
from vqa.backends.networks.st2s_regression import RegressingSt2s
from vqa.errors import ModelError

CLASSES: dict[str, type[PulseNet]] = {
    "deepphys": DeepPhys,
    "tscan": TsCan,
    "efficientphys": EfficientPhys,
    "physformer": PhysFormer,
    "deepphys_convnext": DeepPhysConvNext,
    "rpnet": RpNet,
    "st2s": St2s,
    "spate": Spate,
    "spate_breathing": BreathingSpate,
}
_EARLIER: dict[tuple[str, int], type[PulseNet]] = {("st2s", 1): RegressingSt2s}


def build(architecture: str, width: int, side_px: int, revision: int, options: dict[str, Any]) -> PulseNet:
    """With random weights."""
    kind = _EARLIER.get((architecture, revision), CLASSES[architecture])
    net = kind(width, side_px, revision, **{key: options[key] for key in options if key != "streams"})
    net.reads_streams = "streams" in options
    return net


def weights_of(net: PulseNet) -> bytes:
    return safetensors.torch.save({key: value.cpu().contiguous() for key, value in net.state_dict().items()})


def restore(network: Network) -> PulseNet:
    try:
        net = build(network.architecture, network.width, network.side_px, network.revision, network.options)
        net.load_state_dict(safetensors.torch.load(network.weights))
    except (safetensors.SafetensorError, RuntimeError, TypeError):
        raise ModelError(
            f"The weights of {network.architecture} are damaged. Copy or train them again."
        ) from None
    return net.to(best_device()).eval()
