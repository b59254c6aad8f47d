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

from vqa.arrays import Array, Image, ordered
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


def levelled(image: Image, metered: Image) -> Array:
    """Floats from 0 to 1 that look like the good pictures which the networks know.

    The contrast is stretched to suit `metered`, a part of the image, and grain is smoothed.
    """
    levels = ordered(metered[::5, ::5].ravel())
    low, high = 0.8 * float(levels[int(0.01 * len(levels))]), float(levels[int(0.97 * len(levels))])
    gain = min(max(200 / max(high - low, 1), 1), 16)
    middle = image[64:128, 64:128]
    grain = gain * cv2.norm(middle, cv2.blur(middle, (5, 5)), cv2.NORM_L1) / middle.size
    if grain > 12:
        image = cv2.GaussianBlur(cv2.medianBlur(image, 5), (0, 0), min(grain / 12, 2.5))
    stretched = np.clip((np.arange(256, dtype="f4") - low * (gain > 1)) * gain / 255, 0, 1)
    return cv2.LUT(image, stretched)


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
