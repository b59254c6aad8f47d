"""Whether two sightings show the same face. It is good enough to notice a change of person, and no more."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from vqa.arrays import Array, Image
from vqa.face.tracker import Anchor

# The mean of `texture` over many portraits; scripts/average_face.py makes it.
AVERAGE_FACE = Path(__file__).with_name("average_face.npy")
SAME_LOOK = 0.68  # a correlation that two people's looks seldom reach


def texture(anchor: Anchor) -> Array:
    """Light and dark at each mesh point. The mesh takes out the pose, and the filter the lighting."""
    levels = np.log(cv2.cvtColor(anchor.patch, cv2.COLOR_RGB2GRAY).astype("f4") + 16)
    detail = cv2.GaussianBlur(levels, (0, 0), 1.2) - cv2.GaussianBlur(levels, (0, 0), 6)
    places = anchor.points.astype("f4")[None]
    return _unit(cv2.remap(detail, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))


def look_of(anchor: Anchor) -> Array:
    """A unit vector of what sets this face apart from the average one."""
    own, average = texture(anchor), _average()
    return _unit(own - (own @ average) * average)


def glimpse(patch: Image) -> Array:
    """A unit vector that is quick enough to take on every frame, and changes little between two of one take."""
    small = cv2.resize(cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY), (24, 28), interpolation=cv2.INTER_AREA)
    levels = cv2.log(small.astype("f4") + 16)
    return _unit((levels - cv2.blur(levels, (9, 9)))[1:-1, 2:-2])


@cache
def _average() -> Array:
    return _unit(np.load(AVERAGE_FACE))


def _unit(values: Array) -> Array:
    flat = values.ravel()
    centred = flat - flat.sum() / flat.size
    return centred / (float(centred.dot(centred)) ** 0.5 + 1e-9)
