"""The documented names and flags as data, so that one release can be compared with another."""

import inspect
from importlib import import_module

MODULES = ("vqa", "conformal", "degradations", "vqa.datasets", "vqa.video", "vqa.experiments.degrade")
# The release's answer to each is recorded.
ASKED = [
    "measure good.mp4 --model from-videos",
    "measure good.mp4 --model from-videos --confidence-level 0.8",
    "measure good.mp4 --model from-videos-green",
    "measure good.mp4 --model from-videos-own --backend own_backends:by_peak",
    "measure good.csv --model from-waveforms",
    "measure --rate-bpm 80 --model from-table",
    "measure good.mp4 --model trained",
    "measure good.mp4 --model trained --backend chrom",
    "measure good.mp4 --model trained --backend own_backends:red_over_green",
    "measure grey.mp4 --model trained",
    "measure good.csv --model trained",
    "measure good.mp4 --model network --backend deepphys",
]


def public_names():
    """Each public name and its public members, with the parameters of those that can be called."""
    found = {}
    for module in map(import_module, MODULES):
        for name in getattr(module, "__all__", ["degrade_video"]):
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                    if not member.startswith("_"):
                        found[f"{module.__name__}.{name}.{member}"] = _parameters(
                            getattr(value, member, None)
                        )
    return dict(sorted(found.items()))


def _parameters(value):
    if not str(getattr(value, "__module__", "")).startswith(MODULES) or not callable(value):
        return None
    if inspect.isclass(value) and issubclass(value, Exception):
        return None
    parameters = inspect.signature(value).parameters.values()
    named = [item for item in parameters if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)]
    return {
        "positional": [item.name for item in named if item.kind != item.KEYWORD_ONLY],
        "named": [item.name for item in named],
        "required": [item.name for item in named if item.default is item.empty],
    }


def flags():
    """By command, each flag and whether it takes a value."""
    from typer.main import get_command

    from service.cli.main import build_app

    return {
        name: {
            flag: not item.is_flag for item in command.params for flag in item.opts if flag.startswith("-")
        }
        for name, command in get_command(build_app()).commands.items()
    }


def json_paths(value, prefix="", depth=9):
    """Every key of a JSON document, with the keys above it."""
    if isinstance(value, list):
        return {path for item in value for path in json_paths(item, prefix, depth)}
    if not (isinstance(value, dict) and depth):
        return set()
    below = (json_paths(item, f"{prefix}{key}.", depth - 1) for key, item in value.items())
    return {prefix + key for key in value}.union(*below)
