"""Backends that are another one with a step of the Kateri thesis put first: PIPs, or Eulerian magnification."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vqa.arrays import Array
from vqa.backends.networks.network import Network
from vqa.backends.protocol import NamedBackend, Needs
from vqa.errors import BackendError
from vqa.scan.extras import PIPS_THUMBNAILS, PIPS_TRACKS, THUMBNAILS
from vqa.signals.magnify import Magnifier
from vqa.signals.traces import Traces, extra

# The backend that each one varies, and what the scan keeps in place of that backend's own extra.
VARIANTS = {
    "mp_pips": ("mp", PIPS_TRACKS),
    "bs_pips": ("bs", PIPS_TRACKS),
    "st2s_pips": ("st2s", PIPS_THUMBNAILS),
    "st2s_magnified": ("st2s", THUMBNAILS),
}
_BAND_HZ, _GAIN = (0.75, 5.0), 10.0  # as in the thesis, 3.2.2


@dataclass(frozen=True)
class Variant:
    base: NamedBackend
    kept: str

    def __post_init__(self) -> None:
        if (network := self.base.network) and network.streams:
            raise BackendError(
                f"This model's {self.base.name} reads streams, so it has no variants. Use it as it is."
            )

    @property
    def vqa_needs(self) -> Needs:
        return replace(self.base.needs, extras=(self.kept,))

    @property
    def vqa_network(self) -> Network | None:
        return self.base.network

    @property
    def settings(self) -> dict[str, Any]:
        """A calibration is for these very weights."""
        if self.kept == THUMBNAILS:
            return self.base.settings
        weights = (Path(__file__).parents[1] / "face" / "pips.safetensors").read_bytes()
        return self.base.settings | {"tracker": hashlib.sha256(weights).hexdigest()[:12]}

    def __call__(self, traces: Traces) -> Array | float:
        values = extra(traces, self.kept)
        if self.kept == THUMBNAILS:
            values = np.array(list(map(Magnifier("colour", _BAND_HZ, _GAIN).add, traces.times_s, values)))
        return self.base.function(replace(traces, _extras={self.base.extras[0]: values}))
