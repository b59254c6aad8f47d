"""Cutting a stretch of signal into windows."""

from vqa.signals.filters import RATE_HZ

WINDOW_S = 10.0
HOP_S = 5.0
MIN_DURATION_S = 6.0
# A 6 s recording at any usual frame rate may fall a frame short.
SHORTEST_S = MIN_DURATION_S - 0.15
# Below this, the fastest heart beats more than once in two frames and passes for a slower one.
MIN_FRAME_RATE_HZ = 6.9
_LOOSE_END_S = 1.5


def window_slices(count: int) -> list[slice]:
    """Windows every `HOP_S`, and one more that ends with the signal if much would be left over."""
    length = min(round(WINDOW_S * RATE_HZ), count)
    starts = list(range(0, count - length + 1, round(HOP_S * RATE_HZ)))
    if count - length - starts[-1] > _LOOSE_END_S * RATE_HZ:
        starts.append(count - length)
    return [slice(start, start + length) for start in starts]
