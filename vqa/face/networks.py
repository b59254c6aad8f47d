"""Running the packed TFLite networks."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.errors import ModelError

_WEIGHTS = Path(__file__).with_name("weights")
_local = threading.local()  # an interpreter must not be shared between threads
_loading = threading.Lock()


def run_network(name: str, pixels: Array) -> list[Array]:
    if name not in _local.__dict__:
        _local.__dict__[name] = _load(name)
    interpreter, source, outputs = _local.__dict__[name]
    interpreter.set_tensor(source, pixels[None])
    interpreter.invoke()
    return [interpreter.get_tensor(output) for output in outputs]


def levelled(image: Image) -> Array:
    """Floats from 0 to 1, brightened if dim, because the networks were trained on exposed pictures."""
    bright = float(np.percentile(image[::6, ::6], 97))
    gain = min(max(200 / max(bright, 1), 1), 16)
    return cv2.convertScaleAbs(image, alpha=gain).astype(np.float32) * np.float32(1 / 255)


def _load(name: str) -> tuple[Any, int, list[int]]:
    from ai_edge_litert.interpreter import Interpreter

    path = _WEIGHTS / f"{name}.tflite"
    if not path.is_file():
        raise ModelError("The face models are missing. Install the project with pip, which packs them.")
    with _loading, _quiet_stderr():
        interpreter = Interpreter(model_content=path.read_bytes(), num_threads=1)
        interpreter.allocate_tensors()
    outputs = [detail["index"] for detail in interpreter.get_output_details()]
    return interpreter, interpreter.get_input_details()[0]["index"], outputs


@contextmanager
def _quiet_stderr() -> Iterator[None]:
    """LiteRT announces itself on file descriptor 2 and has no setting to stop that."""
    if sys.__stderr__ is None:
        yield
        return
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("w") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
