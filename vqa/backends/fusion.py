"""Several cleaned views of the pulse, each strong where another is weak."""

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import pos
from vqa.backends.protocol import Needs, built_in
from vqa.backends.views import CHROMA, LUMA, Views, blended, cancelled, matched, patterns_of
from vqa.signals.filters import WIDE_BAND_HZ, band_pass, moving_mean
from vqa.signals.traces import Traces

_PATTERNS = 5
# How large a nuisance must be, against the skin's signal, to be half removed. The head bounces with each beat
# and the pulse is uneven over the face, so small motions and patterns are the pulse itself and must stay.
_RESTRAINT = np.array([0.06] * 3 + [0.25] * 6 + [0.35] * _PATTERNS)


def make_views(traces: Traces) -> Views:
    used = traces.cell_skin > 0.25 * traces.cell_skin.max()
    colours, skin_share = band_pass(traces.cells[:, used], WIDE_BAND_HZ), traces.cell_skin[used]
    raw = band_pass(traces.skin, WIDE_BAND_HZ)
    cells = colours @ np.column_stack([LUMA, CHROMA])
    # A cell counts by how well it agrees with the rest at that moment: talk and blinks come and go.
    apart = cells - np.median(cells, axis=1, keepdims=True)
    noise = moving_mean(apart**2, 1.2)
    noise += 0.5 * noise.mean(0) + 0.3 * np.median(noise.mean(0), axis=0) + 1e-14
    weights = skin_share[:, None] / noise
    steadiness = weights.sum(1)
    weights /= steadiness[:, None]
    by_luma, by_chroma = np.einsum("tcw,tck->wtk", weights, colours)
    cell_weights = weights.mean(0)
    patterns = patterns_of(apart[..., 0] * np.sqrt(cell_weights[:, 0]), _PATTERNS)
    background, motion = (band_pass(signal, WIDE_BAND_HZ) for signal in (traces.background, traces.motion))
    nuisances = np.column_stack([background, motion, patterns])
    # Turning down the noisiest moments keeps one jolt from filling the spectrum.
    calm = np.minimum(steadiness / np.median(steadiness, axis=0), 1.2)
    by_luma = cancelled(by_luma * calm[:, :1], nuisances * calm[:, :1], _RESTRAINT)
    by_chroma = cancelled(by_chroma * calm[:, 1:], nuisances * calm[:, 1:], _RESTRAINT)
    cleaned = (by_luma + by_chroma) / 2
    waves = [-by_luma @ LUMA, -by_chroma @ CHROMA, -matched(cleaned), band_pass(pos(traces), WIDE_BAND_HZ)]
    return Views(np.column_stack(waves), raw, cleaned, cells, cell_weights, patterns, background, motion)


@built_in(Needs(views=make_views))
def fusion(traces: Traces) -> Array:
    return blended(traces, make_views)
