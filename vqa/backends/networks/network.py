"""A trained network as a bundle stores it. Nothing here needs torch."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from vqa.scan.extras import THUMBNAILS, held_box
from vqa.video.streams import STREAMS

SPATE = SPATE_PULSE, SPATE_BREATHING = "spate", "spate_breathing"
ARCHITECTURES = (
    "deepphys",
    "tscan",
    "efficientphys",
    "physformer",
    "deepphys_convnext",
    "rpnet",
    "st2s",
    *SPATE,
)
WITH_CHECKPOINTS = ("deepphys", "tscan", "efficientphys", "physformer")  # of rPPG-Toolbox
LOSSES = ("mse", "l1", "pearson", "physformer")
# 1: the papers' input, as in release 0.1.0 and in checkpoints. 2: `weighted_changes`, and ST2S judges its count.
REVISION = 2
SMALLEST_SIDE_PX = 16


@dataclass(frozen=True)
class Network:
    architecture: str
    width: int  # filters in the first layer
    side_px: int
    # "tracked": the upright face, as we train on. "held": a fixed box around it, as rPPG-Toolbox does.
    framing: str
    weights: bytes = field(repr=False)  # safetensors
    provenance: dict[str, Any] = field(default_factory=dict)
    revision: int = 1
    options: dict[str, Any] = field(default_factory=dict)  # further keywords for its class, as JSON values

    def __post_init__(self) -> None:
        known = self.architecture in ARCHITECTURES and self.framing in ("tracked", "held")
        known &= 1 <= self.revision <= REVISION and set(self.streams) <= set(STREAMS)
        if not (known and 1 <= self.width <= 256 and SMALLEST_SIDE_PX <= self.side_px <= 256):
            raise ValueError(f"the network {self.architecture!r} is of an unknown kind or size")

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.weights).hexdigest()[:12]

    @property
    def streams(self) -> tuple[str, ...]:
        """What it reads in place of colour; see `vqa.video.streams`."""
        return tuple(self.options.get("streams", ()))

    @property
    def extra(self) -> str:
        """What the scan must keep for it."""
        return THUMBNAILS if self.framing == "tracked" else held_box(self.side_px)
