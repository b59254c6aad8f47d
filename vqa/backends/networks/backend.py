"""A stored network behind the backend protocol."""

from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vqa.arrays import Array
from vqa.backends.classical import pos
from vqa.backends.networks.network import SPATE_BREATHING, Network
from vqa.backends.networks.streams import Channels, stream_needs
from vqa.backends.protocol import Needs
from vqa.errors import BackendError
from vqa.signals.traces import Traces, extra

if TYPE_CHECKING:
    from vqa.backends.networks.base import PulseNet


def require_torch(name: str) -> None:
    if not (find_spec("torch") and find_spec("safetensors")):
        raise BackendError(f"The network {name} needs PyTorch. Install it with: pip install '.[networks]'")


class NetworkBackend:
    def __init__(self, network: Network, cache: Path | None = None) -> None:
        self.vqa_network, self._cache = network, cache
        self.vqa_needs = stream_needs(network.streams) if network.streams else Needs(extras=(network.extra,))
        if network.architecture == SPATE_BREATHING:
            self.vqa_needs = replace(self.vqa_needs, breath=self._read)
        # A calibration is for these very weights.
        self.settings = {"weights": network.digest}

    def __call__(self, traces: Traces) -> Array | float:
        """A network that reads the breath leaves the pulse to POS."""
        return pos(traces) if self.vqa_needs.breath else self._read(traces)

    def _read(self, traces: Traces) -> Array | float:
        if streams := self.vqa_network.streams:
            return Channels([extra(traces, name) for name in streams]).read_by(self._net.predict)
        return self._net.predict(extra(traces, self.vqa_network.extra))

    @cached_property
    def _net(self) -> "PulseNet":
        from vqa.backends.networks.storage import restore

        net = restore(self.vqa_network)
        net.cache = self._cache
        return net

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process gets the weights alone."""
        return NetworkBackend, (self.vqa_network, self._cache)
