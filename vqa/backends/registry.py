"""Finding a backend by name."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from pathlib import Path

from vqa.backends.networks.backend import NetworkBackend, require_torch
from vqa.backends.networks.network import ARCHITECTURES, WITH_CHECKPOINTS, Network
from vqa.backends.protocol import DECLARED, Backend, NamedBackend, Sight
from vqa.backends.variants import VARIANTS, Variant
from vqa.errors import BackendError

ENTRY_POINT_GROUP = "rppg_vqa.backends"
DEFAULT_BACKEND = "mosaic"


def _built_in() -> dict[str, Backend]:
    """Each module of this package declares its own backends, so adding one touches only its file."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")
    return {DEFAULT_BACKEND: DECLARED[DEFAULT_BACKEND]} | DECLARED


BUILT_IN = _built_in()


def built_in_seeing(sight: Sight) -> dict[str, Backend]:
    return {name: item for name, item in BUILT_IN.items() if NamedBackend(name, item).needs.sees == sight}


BY_COLOUR = built_in_seeing("colour")


def backend_names() -> list[str]:
    plug_ins = {point.name for point in entry_points(group=ENTRY_POINT_GROUP)}
    return list(dict.fromkeys([*BUILT_IN, *ARCHITECTURES, *VARIANTS, *sorted(plug_ins)]))


def find_backend(backend: str | Backend, networks: Mapping[str, Network] | None = None) -> NamedBackend:
    """By a built-in or a plug-in's name, `module:function` or `network:checkpoint.pth`, or the function itself.

    `networks` are those of the bundle in use.
    """
    if callable(backend):
        known = [name for name, function in BUILT_IN.items() if function is backend]
        own_name = getattr(backend, "__qualname__", type(backend).__qualname__)
        return NamedBackend(known[0] if known else f"{backend.__module__}:{own_name}", backend)
    name = str(backend)
    if name.lower() in BUILT_IN:
        return NamedBackend(name.lower(), BUILT_IN[name.lower()])
    if name.lower() in VARIANTS:
        require_torch(name)
        base, kept = VARIANTS[name.lower()]
        return NamedBackend(name.lower(), Variant(find_backend(base, networks), kept))
    architecture, _, checkpoint = name.partition(":")
    if name.lower() in ARCHITECTURES:
        return _stored_network(name.lower(), networks or {})
    if architecture.lower() in WITH_CHECKPOINTS and checkpoint.lower().endswith((".pth", ".pt")):
        require_torch(architecture)
        from vqa.backends.networks.checkpoints import read_checkpoint

        return NamedBackend(name, NetworkBackend(read_checkpoint(architecture.lower(), Path(checkpoint))))
    if name.lower().endswith((".pth", ".pt")):
        raise BackendError(
            f"A checkpoint does not say what it is. Put one of {', '.join(WITH_CHECKPOINTS)} before its path, "
            "as in tscan:PURE_TSCAN.pth."
        )
    for point in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return _loaded(name, point.load)
    if ":" not in name:
        raise BackendError(
            f"Unknown backend {name!r}. Choose {', '.join(backend_names())} or module:function."
        )
    return _loaded(name, lambda: _imported(*name.split(":", 1)))


def _stored_network(name: str, networks: Mapping[str, Network]) -> NamedBackend:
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
