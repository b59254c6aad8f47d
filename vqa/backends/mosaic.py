"""The default backend: many small tiles of skin, so that those which speech and motion disturb can be left out."""

import numpy as np

from vqa.arrays import Array
from vqa.backends.classical import pos
from vqa.backends.protocol import Needs, built_in
from vqa.backends.views import CHROMA, LUMA, Views, blended, cancelled, matched, patterns_of
from vqa.scan.extras import TILES
from vqa.signals.filters import WIDE_BAND_HZ, band_pass, moving_mean
from vqa.signals.traces import Traces, extra

_VIEWS = ("luma", "chroma", "matched", "pos", "gentle", "scrubbed")
_PATTERNS, _COLOUR_PATTERNS = 14, 3
_TO_TINTS = np.column_stack([CHROMA, [-0.5, 0, 0.5]]).astype("f4")


def _restraints(background: float, motion: float, pattern: float, patterns: int, tint: float) -> Array:
    """How large each nuisance must be, against the skin's signal, to be half removed."""
    by_pattern = [pattern] * patterns + [np.inf] * (_PATTERNS - patterns)
    return np.array([background] * 3 + [motion] * 6 + by_pattern + [tint] * _COLOUR_PATTERNS)


# Cleaning also takes some pulse and adds some noise. How much of it pays depends on the video, so the reader
# is given three strengths.
_USUAL = _restraints(0.2, 0.6, 0.35, 5, 0.3)
_GENTLE = _restraints(1.0, 3.0, 2.0, 2, np.inf)
_THOROUGH = _restraints(0.06, 0.3, 0.2, _PATTERNS, 0.3)


def mosaic_views(traces: Traces) -> Views:
    tiles = extra(traces, TILES)
    shares = tiles[..., 3].mean(0)
    used = shares >= 0.2 * shares.max()
    colours = band_pass(tiles[:, used, :3], WIDE_BAND_HZ).astype("f4")
    luma, tints = colours @ LUMA.astype("f4"), colours @ _TO_TINTS
    (by_luma, luma_weights, calm), (by_chroma, chroma_weights, _) = (
        _agreed(colours, values, shares[used] + 1e-9) for values in (luma, tints[..., 0])
    )
    patterns = patterns_of((luma - np.median(luma, axis=1, keepdims=True)) * np.sqrt(luma_weights), _PATTERNS)
    uneven = (tints - (luma_weights @ tints)[:, None]) * np.sqrt(luma_weights)[:, None]
    background, motion = (band_pass(signal, WIDE_BAND_HZ) for signal in (traces.background, traces.motion))
    nuisances = calm * np.column_stack(
        [background, motion, patterns, patterns_of(uneven.reshape(len(uneven), -1), _COLOUR_PATTERNS)]
    )
    cleaned = cancelled(by_luma * calm, nuisances, _USUAL, LUMA)
    mix = LUMA + 0.4 * CHROMA
    waves = [
        -cleaned @ LUMA,
        -cancelled(by_chroma * calm, nuisances, _USUAL, CHROMA) @ CHROMA,
        -matched(cleaned),
        band_pass(pos(traces), WIDE_BAND_HZ),
        -cancelled(by_luma * calm, nuisances, _GENTLE, LUMA) @ LUMA,
        -cancelled(by_luma * calm, nuisances, _THOROUGH, mix) @ mix,
    ]
    return Views(
        np.column_stack(waves),
        band_pass(traces.skin, WIDE_BAND_HZ),
        cleaned,
        np.dstack([luma, tints[..., 0]]),
        np.column_stack([luma_weights, chroma_weights]),
        patterns,
        background,
        motion,
        _VIEWS,
    )


@built_in(Needs(extras=(TILES,), views=mosaic_views))
def mosaic(traces: Traces) -> Array:
    return blended(traces, mosaic_views)


def _agreed(colours: Array, values: Array, shares: Array) -> tuple[Array, Array, Array]:
    """The mean colour, in which a tile counts by how well its `values` agree with the rest at that moment.

    Also each tile's mean weight, and a gain that turns down the noisiest moments.
    """
    noise = moving_mean(np.square(values - np.median(values, axis=1, keepdims=True), dtype="f8"), 0.8)
    noise += noise.mean(0) + 0.1 * np.median(noise.mean(0)) + 1e-14
    weights, steadiness = shares * noise**-1.3, (shares / noise).sum(1)
    weights /= weights.sum(1, keepdims=True)
    calm = np.minimum(steadiness / np.median(steadiness), 1.2)
    return (weights[:, None] @ colours)[:, 0], weights.mean(0), calm[:, None]
