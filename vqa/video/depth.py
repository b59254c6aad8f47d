"""Bringing 16-bit words to 8 bits, when a sensor may fill only the lowest 8, 10, 12 or 14."""

import numpy as np

from vqa.arrays import Array, Image

_DEPTHS = (8, 10, 12, 14, 16)
_SAMPLED_SIDE = 128
_HOT_SHARE = 0.001  # stuck pixels, and words that a camera uses for its own data


class Depth:
    """For the frames of one video, in order. The depth only ever rises, so that the gain cannot flicker."""

    def __init__(self) -> None:
        self._bits = _DEPTHS[0]

    def to_bytes(self, words: Array) -> Image:
        if self._bits < 16:
            self._bits = max(self._bits, _bits_in_use(words))
        return np.minimum(words >> (self._bits - 8), 255).astype(np.uint8)


def _bits_in_use(words: Array) -> int:
    step = max(1, min(words.shape[:2]) // _SAMPLED_SIDE)
    sample = words[::step, ::step]
    top = np.quantile(sample, 1 - _HOT_SHARE, method="lower")
    # Fewer bits that were moved or copied to the top of the word: such a picture may really be dark.
    widened = not (sample & 3).any() or np.array_equal(sample >> 8, sample & 255)
    return 16 if top > 255 and widened and np.ptp(sample) else next(bits for bits in _DEPTHS if top < 2**bits)
