"""The backend protocol, and finding a backend by name."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Protocol

import numpy as np

from vqa.arrays import Array
from vqa.errors import BackendError, VqaError
from vqa.model.network import ARCHITECTURES, Network
from vqa.networks.backend import NetworkBackend, require_torch
from vqa.pulse import classical, motion
from vqa.pulse.fusion import fusion
from vqa.pulse.sparse import sparseppg
from vqa.pulse.traces import Traces
from vqa.scan.extras import CROPS, TRACKS

ENTRY_POINT_GROUP = "rppg_vqa.backends"
DEFAULT_BACKEND = "fusion"
MONOCHROME_BACKEND = "sparseppg"


class Backend(Protocol):
    """Turns traces into a pulse waveform with one value per sample, or only into a rate in bpm.

    An optional attribute `settings` (JSON values) is stored with a calibration, which then refuses others.
    With `needs_crops = True`, `traces.crops` holds the face's pictures.
    """

    def __call__(self, traces: Traces, /) -> Array | float: ...


# The quality metrics predict the error of these.
BY_COLOUR: dict[str, Backend] = {
    DEFAULT_BACKEND: fusion,
    "green": classical.green,
    "ica": classical.ica,
    "chrom": classical.chrom,
    "pos": classical.pos,
    "pbv": classical.pbv,
    "lgi": classical.lgi,
}
BY_MOTION: dict[str, Backend] = {"mp": motion.mp, "bs": motion.bs}
BUILT_IN = BY_COLOUR | {MONOCHROME_BACKEND: sparseppg} | BY_MOTION


@dataclass(frozen=True)
class NamedBackend:
    name: str
    function: Backend

    @property
    def settings(self) -> dict[str, object]:
        return dict(getattr(self.function, "settings", {}))

    @property
    def network(self) -> Network | None:
        return self.function.network if isinstance(self.function, NetworkBackend) else None

    @property
    def extras(self) -> list[str]:
        """What the scan must keep for it."""
        if self.network:
            return [self.network.extra]
        if self.function in BY_MOTION.values():
            return [TRACKS]
        return [CROPS] if getattr(self.function, "needs_crops", False) else []

    def run(self, traces: Traces) -> Array | float:
        """Call the backend, and hold it to the protocol."""
        try:
            returned = self.function(traces)
            result = np.asarray(returned, float)
        except VqaError:
            raise
        except Exception as error:
            raise BackendError(f"Backend {self.name!r} failed: {type(error).__name__}: {error}") from error
        if result.ndim == 0 and returned is not None:
            return float(result)
        if result.shape != traces.times_s.shape or not np.isfinite(result).all():
            raise BackendError(
                f"Backend {self.name!r} must return a rate in bpm, or {len(traces.times_s)} finite values "
                f"(one per sample), but it returned shape {result.shape} with {np.sum(~np.isfinite(result))} "
                "not finite. Test it with vqa.check_backend."
            )
        return result


def backend_names() -> list[str]:
    plug_ins = {point.name for point in entry_points(group=ENTRY_POINT_GROUP)}
    return list(dict.fromkeys([*BUILT_IN, *ARCHITECTURES, *sorted(plug_ins)]))


def find_backend(backend: str | Backend, networks: Mapping[str, Network] | None = None) -> NamedBackend:
    """By a built-in or a plug-in's name, `module:function` or `network:checkpoint.pth`, or the function itself.

    `networks` are a bundle's; by default the shipped one's.
    """
    if callable(backend):
        known = [name for name, function in BUILT_IN.items() if function is backend]
        own_name = getattr(backend, "__qualname__", type(backend).__qualname__)
        return NamedBackend(known[0] if known else f"{backend.__module__}:{own_name}", backend)
    name = str(backend)
    if name.lower() in BUILT_IN:
        return NamedBackend(name.lower(), BUILT_IN[name.lower()])
    architecture, _, checkpoint = name.partition(":")
    if name.lower() in ARCHITECTURES:
        return _stored_network(name.lower(), networks)
    if architecture.lower() in ARCHITECTURES and checkpoint.lower().endswith((".pth", ".pt")):
        require_torch(architecture)
        from vqa.networks.storage import read_checkpoint

        return NamedBackend(name, NetworkBackend(read_checkpoint(architecture.lower(), Path(checkpoint))))
    if name.lower().endswith((".pth", ".pt")):
        raise BackendError(f"A checkpoint does not say what it is. Write deepphys:{name} or tscan:{name}.")
    for point in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return _loaded(name, point.load)
    if ":" not in name:
        raise BackendError(
            f"Unknown backend {name!r}. Choose {', '.join(backend_names())} or module:function."
        )
    return _loaded(name, lambda: _imported(*name.split(":", 1)))


def _stored_network(name: str, networks: Mapping[str, Network] | None) -> NamedBackend:
    from vqa.model.bundle import load_bundle

    networks = load_bundle().networks if networks is None else networks
    if name not in networks:
        raise BackendError(
            f"The model has no weights for {name}. Train them with: vqa train DATASET --network {name} -o MODEL"
        )
    require_torch(name)
    return NamedBackend(name, NetworkBackend(networks[name]))


def _imported(module: str, attribute: str) -> Backend:
    # A console script does not look in the working folder, where a user's own module usually is.
    if (folder := os.getcwd()) not in sys.path:  # noqa: PTH109
        sys.path.append(folder)
    return getattr(importlib.import_module(module), attribute)


def _loaded(name: str, load: Callable[[], Backend]) -> NamedBackend:
    try:
        function = load()
    except Exception as error:
        raise BackendError(
            f"Backend {name!r} cannot be loaded ({type(error).__name__}: {error}). Check its name and its install."
        ) from error
    if not callable(function):
        raise BackendError(f"Backend {name!r} is not a function. Name one that takes the traces.")
    return NamedBackend(name, function)
