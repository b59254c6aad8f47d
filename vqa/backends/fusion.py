"""The default backend: several cleaned views of the pulse, each strong where another is weak."""

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import PULSE_SIGNATURE, overlap_add, pos
from vqa.backends.protocol import Needs, built_in
from vqa.backends.views import CHROMA, LUMA, Views
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass, moving_mean, unit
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
    patterns = _patterns(apart[..., 0] * np.sqrt(cell_weights[:, 0]))
    background, motion = (band_pass(signal, WIDE_BAND_HZ) for signal in (traces.background, traces.motion))
    nuisances = np.column_stack([background, motion, patterns])
    # Turning down the noisiest moments keeps one jolt from filling the spectrum.
    calm = np.minimum(steadiness / np.median(steadiness, axis=0), 1.2)
    by_luma = _cancelled(by_luma * calm[:, :1], nuisances * calm[:, :1])
    by_chroma = _cancelled(by_chroma * calm[:, 1:], nuisances * calm[:, 1:])
    cleaned = (by_luma + by_chroma) / 2
    waves = [-by_luma @ LUMA, -by_chroma @ CHROMA, -_matched(cleaned), band_pass(pos(traces), WIDE_BAND_HZ)]
    return Views(np.column_stack(waves), raw, cleaned, cells, cell_weights, patterns, background, motion)


@built_in(Needs(views=make_views))
def fusion(traces: Traces) -> Array:
    def blend(samples: Array) -> Array:
        return unit(make_views(traces.part(slice(samples[0], samples[-1] + 1))).blend())

    return overlap_add(np.arange(len(traces.times_s)), 10.0, blend)


def _patterns(apart: Array) -> Array:
    axes = np.linalg.eigh(apart.T @ apart)[1][:, : -_PATTERNS - 1 : -1]
    return np.pad(apart @ axes, ((0, 0), (0, _PATTERNS - axes.shape[1])))


def _cancelled(colours: Array, nuisances: Array) -> Array:
    """What is left of `colours` after a ridge regression on `nuisances`."""
    cleaned = colours
    for _ in range(2):  # the restraint is set by what is left, so a large nuisance is removed fully
        restraint = np.diag(_RESTRAINT * ((cleaned @ LUMA) ** 2).sum() + 1e-18)
        cleaned = colours - nuisances @ np.linalg.solve(
            nuisances.T @ nuisances + restraint, nuisances.T @ colours
        )
    return cleaned


def _matched(colours: Array) -> Array:
    """At each frequency, the mix of channels that keeps blood's colour and lets least else through."""
    count = len(colours)
    spectrum = np.fft.rfft(np.concatenate([colours, colours[::-1]]), axis=0)
    products = (spectrum[:, :, None] * spectrum[:, None].conj()).real
    # Each frequency gets one vote, or a strong pulse of a slightly unusual colour would cancel itself.
    sizes = np.trace(products, axis1=1, axis2=2)
    frequencies_hz = np.fft.rfftfreq(2 * count, 1 / RATE_HZ)
    band = (frequencies_hz > 0.5) & (frequencies_hz < 5)
    centres_hz = np.array([0.8, 1.5, 2.5, 4.0])
    votes = np.exp(-0.5 * (np.log(frequencies_hz[band] / centres_hz[:, None]) / 0.45) ** 2)
    covariances = np.einsum("cf,fij->cij", votes, products[band] / (sizes[band, None, None] + 1e-30))
    covariances += (0.01 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] + 1e-12) * np.eye(3)
    mixes = np.linalg.solve(covariances, PULSE_SIGNATURE)
    mixes /= (mixes @ PULSE_SIGNATURE)[:, None]
    mix = np.column_stack([np.interp(frequencies_hz, centres_hz, channel) for channel in mixes.T])
    return np.fft.irfft((spectrum * mix).sum(1))[:count]
