"""What the operator decides. A request can only choose within it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from vqa.errors import ParameterError

DEFAULT_MODEL = "default"
STREAMS_PER_WORKER = 10
KEYS_SETTING = "VQA_API_KEYS"
_NAME = re.compile(r"[A-Za-z0-9][\w.-]*", re.ASCII)
_ORIGIN = re.compile(r"https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d{1,5})?")


@dataclass(frozen=True)
class Limits:
    """Five minutes from a phone fit: 4K at 60 frames a second is about 2 GB, and 120 a second 36,000 frames."""

    upload_bytes: int = 2_500_000_000
    duration_s: float = 600
    pixels: int = 25_000_000
    frames: int = 40_000
    processing_s: float = 1200
    upload_s: float = 1800
    stall_s: float = 30  # without a byte from the client, or a frame from the decoder
    wait_s: float = 60  # for a free worker
    pulse_bytes: int = 8_000_000
    pulse_duration_s: float = 3600
    # A worker holds many streams at once, so each gets less of its memory than an upload does.
    stream_pixels: int = 4096 * 2160
    message_bytes: int = 32_000_000


@dataclass(frozen=True)
class Settings:
    workers: int = 1
    queue: int = 4
    streams: int = STREAMS_PER_WORKER
    # Name to folder. None is the shipped bundle.
    models: dict[str, str | None] = field(default_factory=lambda: {DEFAULT_MODEL: None})
    backends: tuple[str, ...] = ()  # none means the built-in ones
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    cors_origins: tuple[str, ...] = ()
    limits: Limits = Limits()

    @property
    def open_uploads(self) -> int:
        """More than can be analysed, so that a few slow connections leave no worker idle."""
        return self.workers + self.queue + 32

    @property
    def threads(self) -> int:
        """Uploads and streams cannot take them all, which is what keeps the health check answering."""
        return self.open_uploads + self.streams + 128


def usable_cores() -> int:
    """A container's quota counts, not only the machine's cores."""
    from joblib import cpu_count

    return int(cpu_count())


def parse_models(values: Sequence[str]) -> dict[str, str | None]:
    """`DIR` replaces the shipped bundle, and `NAME=DIR` adds one."""
    named: dict[str, str | None] = {}
    for value in values:
        name, equals, folder = value.partition("=")
        if not (equals and _NAME.fullmatch(name)):
            name, folder = DEFAULT_MODEL, value
        if name in named:
            raise ParameterError(f"Two models are named {name!r}. Give each its own name: --model NAME=DIR.")
        named[name] = str(Path(folder).expanduser().absolute())
    return {DEFAULT_MODEL: None} | named


def parse_origins(values: Sequence[str]) -> tuple[str, ...]:
    """In the form that browsers send: lower case, and without a default port."""
    origins = []
    for value in values:
        origin = value.lower().removesuffix("/")
        if not _ORIGIN.fullmatch(origin):
            raise ParameterError(f"{value!r} is not an origin. Name each one, as in https://clinic.example.")
        origins.append(origin.removesuffix(":443" if origin.startswith("https:") else ":80"))
    return tuple(origins)


def read_api_keys(path: Path | None) -> tuple[str, ...]:
    """From the file and the environment. An empty source is refused: it would leave the service open."""
    sources = {KEYS_SETTING: os.environ[KEYS_SETTING]} if KEYS_SETTING in os.environ else {}
    if path:
        try:
            sources[repr(str(path))] = path.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise ParameterError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    keys: list[str] = []
    for source, text in sources.items():
        lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
        found = [key.strip() for line in lines for key in line.split(",") if key.strip()]
        if not found:
            raise ParameterError(f"{source} holds no API key. Add one, or leave the setting out.")
        if not all(re.fullmatch(r"[!-~]+", key) for key in found):
            raise ParameterError(f"A key in {source} has a space or a letter beyond ASCII. Replace it.")
        keys += found
    return tuple(keys)
