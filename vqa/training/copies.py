"""Degraded copies of recordings, for training."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from degradations import CATALOGUE, Recipe
from vqa.datasets import Recording
from vqa.trials.cases import Case

# A longer copy would cost more and teach little more.
_COPY_S = 20.0
# Light and compression have the most kinds and hurt in the most ways. A change of speed is not a fault.
_FACTOR_SHARES = {"illumination": 2.5, "compression": 1.5, "colour": 1.2, "duration": 0.3, "rate": 0.0}


def with_copies(recordings: Sequence[Recording], copies: float, seed: int = 0) -> list[Case]:
    """Each recording as it is, and `copies` times under one random degradation."""
    cases = [Case(recording) for recording in recordings]
    for number in range(math.ceil(copies)):
        # A fraction of a copy goes to that share of the recordings, evenly spread.
        due = np.diff(np.floor(min(copies - number, 1) * np.arange(len(recordings) + 1)))
        cases += [
            _copy(recording, number, seed) for recording, one in zip(recordings, due, strict=True) if one
        ]
    return cases


def _copy(recording: Recording, number: int, seed: int) -> Case:
    rng = np.random.default_rng([seed, number, zlib.crc32(recording.id.encode(errors="replace"))])
    kinds = list(CATALOGUE.values())
    factors = [kind.factor for kind in kinds]
    shares = np.array([_FACTOR_SHARES.get(factor, 1) / factors.count(factor) for factor in factors])
    step = kinds[rng.choice(len(kinds), p=shares / shares.sum())].draw(rng)
    return Case(recording, Recipe.parse([step], seed=int(rng.integers(2**31))), _COPY_S)
