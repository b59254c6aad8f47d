"""The pulse from the head's bounce with each beat, without any colour (Kateri thesis, 2.2 and 2.3.3)."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqa.arrays import Array
from vqa.backends.classical import overlap_add
from vqa.backends.protocol import Needs, built_in
from vqa.scan.extras import TRACKS
from vqa.signals.filters import RATE_HZ, band_pass, unit
from vqa.signals.spectrum import GRID_BPM, IN_BAND, index_of, power, smoothed
from vqa.signals.traces import Traces, extra

_BAND_HZ = (0.75, 5.0)
_PIECE_S = 10.0
_COMPONENTS = 5
_CLUSTERS = 12
_SSA_S, _SSA_KEPT = 1.5, 3


@built_in(Needs("motion", (TRACKS,)))
def mp(traces: Traces) -> Array:
    """MP-rPPG (Balakrishnan et al. 2013): the most periodic principal component of the points' vertical tracks."""

    def most_periodic(tracks: Array) -> Array:
        components = principal_components(tracks)
        return components[:, periodicity(components)[1].argmax()]

    return _from_tracks(traces, most_periodic)


@built_in(Needs("motion", (TRACKS,)))
def bs(traces: Traces) -> Array:
    """BS-rPPG (Ostankovich et al. 2018): K-means of the tracks, PCA, SSA, then likeness to one beat by moving DTW."""

    def most_regular(tracks: Array) -> Array:
        smooth = unit(np.column_stack([ssa(item) for item in principal_components(cluster_tracks(tracks)).T]))
        matches = [_beat_match(*pair) for pair in zip(smooth.T, periodicity(smooth)[0], strict=True)]
        return min(matches, key=lambda match: match[0])[1]

    return _from_tracks(traces, most_regular)


def _from_tracks(traces: Traces, method: Callable[[Array], Array]) -> Array:
    def piece(places: Array) -> Array:
        # A point that ever jumps further than the usual one is on something that moves by itself.
        jumps = np.abs(np.diff(places, axis=0)).max(0)
        tracks = band_pass(places[:, jumps <= jumps.mean() * (1 + 1e-9)], _BAND_HZ)
        if tracks.std() < 1e-12:
            return np.zeros(len(places))
        wave = unit(method(tracks))
        return wave if wave @ tracks.mean(1) <= 0 else -wave  # upward, so that overlapping pieces agree

    places = extra(traces, TRACKS)
    return overlap_add(places, _PIECE_S, piece) if places.shape[1] else np.zeros(len(places))


def principal_components(tracks: Array) -> Array:
    """The axes come from the calmest three quarters of the time, so that a swallow or a nod does not set them."""
    sizes = np.linalg.norm(tracks, axis=1)
    calm = tracks[sizes <= np.quantile(sizes, 0.75)]
    return tracks @ np.linalg.eigh(calm.T @ calm)[1][:, : -_COMPONENTS - 1 : -1]


def periodicity(components: Array) -> tuple[Array, Array]:
    """Each component's strongest rate, and the share of its power at that rate and at twice it."""
    spectra = smoothed(power(components), 8)
    rates_bpm = GRID_BPM[IN_BAND][spectra[IN_BAND].argmax(0)]
    columns = np.arange(len(rates_bpm))
    peaks = spectra[index_of(rates_bpm), columns] + spectra[index_of(2 * rates_bpm), columns]
    return rates_bpm, peaks / spectra.sum(0)


def cluster_tracks(tracks: Array, count: int = _CLUSTERS) -> Array:
    """The centres of K-means over whole tracks. The first labels are dealt in turn, so that it is repeatable."""
    if tracks.shape[1] <= count:
        return tracks
    labels = (np.arange(tracks.shape[1], dtype="i4") % count)[:, None]
    points, stop = np.ascontiguousarray(tracks.T / tracks.std(), "f4"), (cv2.TERM_CRITERIA_COUNT, 10, 0)
    return cv2.kmeans(points, count, labels, stop, 1, cv2.KMEANS_USE_INITIAL_LABELS)[2].T.astype(float)


def ssa(wave: Array, kept: int = _SSA_KEPT) -> Array:
    """Singular spectrum analysis: the wave rebuilt from the strongest patterns among its lagged copies."""
    lagged = sliding_window_view(wave, round(_SSA_S * RATE_HZ))
    patterns = np.linalg.eigh(lagged.T @ lagged)[1][:, -kept:]
    places = (np.arange(len(lagged))[:, None] + np.arange(lagged.shape[1])).ravel()
    return np.bincount(places, (lagged @ patterns @ patterns.T).ravel()) / np.bincount(places)


def moving_dtw(wave: Array, template: Array, reach: int) -> Array:
    """For each start in `wave`, the warped distance to `template`. No sample moves further than `reach`."""
    length = len(template)
    parts = sliding_window_view(wave, length).T
    before = np.full((length + 1, parts.shape[1]), np.inf)
    before[0] = 0
    for row, value in enumerate(template):
        costs = np.full_like(before, np.inf)
        for column in range(max(0, row - reach), min(length, row + reach + 1)):
            cheapest = np.minimum(np.minimum(before[column], before[column + 1]), costs[column])
            costs[column + 1] = cheapest + np.abs(parts[column] - value)
        before = costs
    return before[length] / length


def _beat_match(wave: Array, rate_bpm: float) -> tuple[float, Array]:
    """How unlike a typical beat the wave's beats are, and a waveform that peaks wherever one matches."""
    half = round(30 * RATE_HZ / rate_bpm)
    parts = sliding_window_view(wave, 2 * half + 1)
    beats = parts[parts.argmax(1) == half]
    if not len(beats):
        return np.inf, wave
    distances = moving_dtw(np.pad(wave, half, "reflect"), np.median(beats, axis=0), max(1, half // 6))
    return float(sliding_window_view(distances, 2 * half + 1).min(1).mean()), -distances
