"""Cutting a stretch of signal into windows, and gathering each window's candidates."""

from vqa.arrays import Array
from vqa.pulse.context import Context
from vqa.pulse.evidence import Candidates, waveform_candidates
from vqa.pulse.signals import RATE_HZ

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


def backend_candidates(wave: Array, start_s: float, context: Context | None) -> Candidates:
    """A waveform's own candidates, and what the video says of them if there is one."""
    found = waveform_candidates(wave, start_s)
    return found.with_evidence(context.evidence(found.rates_bpm)) if context else found
