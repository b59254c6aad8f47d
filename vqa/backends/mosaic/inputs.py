"""What the mixer is given: the tiles' colours, how noisy each is at each moment, and what else might move them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vqa.arrays import Array, median
from vqa.backends.mosaic.axes import MOMENT, Axes, axes_of
from vqa.backends.views import CHROMA, LUMA
from vqa.scan.extras import TILES
from vqa.signals.traces import BLOODLESS, Traces, extra

MOST_TILES = 112
# From log changes of R, G and B to brightness, green against the others, and blue against red, in thousandths.
TO_OPPONENTS = (1000 * np.column_stack([LUMA, CHROMA, [-0.5, 0, 0.5]])).astype("f4")
_PATTERNS, _COLOUR_PATTERNS = 16, 8
_TINY = 1e-4


class Inputs(NamedTuple):
    """Of one window, or with a leading axis of several. The notes are logs of ratios, of about unit size."""

    colours: Any  # spans between moments x (samples x opponents) x tiles, band-passed
    shares: Any  # tiles: how much good skin each holds
    tile_notes: Any  # tiles x notes
    moment_notes: Any  # moments x notes
    local_notes: Any  # moments x tiles x notes
    nuisances: Any  # samples x nuisances: signals that hold noise and little pulse

    def patterns(self, count: int, colour_count: int) -> tuple[Array, Array]:
        """Among one window's nuisances, the strongest uneven changes of brightness and of colour."""
        of_colour = self.nuisances[:, -_COLOUR_PATTERNS:]
        return self.nuisances[:, -_COLOUR_PATTERNS - _PATTERNS :][:, :count], of_colour[:, :colour_count]


def inputs_of(traces: Traces) -> Inputs:
    tiles, count = extra(traces, TILES), len(traces.times_s)
    axes, shares = axes_of(count), tiles[..., 3].mean(0)
    used = np.argsort(-shares)[:MOST_TILES]
    used = used[shares[used] >= 0.1 * shares.max()]
    shares = shares[used] / (shares.max() + 1e-9) + 1e-6
    levels = (tiles[:, used, :3] @ TO_OPPONENTS).mT  # samples x opponents x tiles
    levels = levels - levels[0]
    colours = _along(axes.band_pass, levels)

    apart = colours - _median(colours)
    noise = _energy(axes, apart)
    usual = noise.mean(0)
    weights = shares / (usual[:2] + 0.3 * _median(usual[:2]))
    weights /= weights.sum(1, keepdims=True)
    mean, unrest = colours @ weights[0], _median(noise)[:, 0]
    calm = axes.moments @ np.sqrt(np.minimum(np.median(unrest) / unrest, 1.2))

    patterns = _patterns(axes, apart[:, 0] * np.sqrt(weights[0]), calm, _PATTERNS)
    tints = ((colours - mean[..., None])[:, 1:] * np.sqrt(weights[1])).reshape(count, -1)
    others = [traces.background @ TO_OPPONENTS, extra(traces, BLOODLESS) @ TO_OPPONENTS, 100 * traces.motion]
    around = axes.band_pass @ np.column_stack(others).astype("f4")
    moves, steps = around[:, 6:9], np.diff(levels, axis=0, prepend=levels[:1])
    # Exposure follows the light late, and blur follows speed.
    speeds = 3 * np.gradient(np.column_stack([around[:, 0], moves]), axis=0)
    nuisances = np.column_stack(
        [
            _jumps(axes, steps, weights),
            around,
            speeds,
            patterns,
            _patterns(axes, tints, calm, _COLOUR_PATTERNS),
        ]
    )

    # Noise that the regression will take out matters less than noise that it cannot.
    left = _energy(axes, _without(apart[:, :2], np.column_stack([patterns[:, :5], moves]), calm))
    steps = steps[:, :2]
    grain = np.square(np.diff(apart[:, :2], axis=0)).mean(0) + _TINY
    slopes = np.einsum("tcn,tc->cn", colours[:, :2], mean[:, :2]) / (
        np.square(mean[:, :2]).sum(0)[:, None] + _TINY
    )
    tile_notes = [
        *(_log_size(values / _median(values)) for values in (usual, left.mean(0), grain)),
        np.arcsinh(slopes - 1),
        # A codec that holds a tile still, and then lets it jump, lets little of the pulse through.
        np.log((np.square(np.abs(steps).mean(0)) + _TINY) / (np.square(steps).mean(0) + _TINY)),
        np.log(shares)[None],
    ]
    local_notes = [
        _log_size(values / _median(values.mean(0))) for values in (noise, left, _energy(axes, colours[:, :2]))
    ]
    shared = np.column_stack(
        [_energy(axes, mean), *(_energy(axes, part).sum(1) for part in (moves, patterns[:, :3]))]
    )
    sizes = 0.6 * _log_size(np.concatenate([_median(usual)[:, 0], shared.mean(0), _median(grain)[:, 0]]))
    found = (
        np.pad(colours, ((0, -count % MOMENT), (0, 0), (0, 0))).reshape(-1, 3 * MOMENT, len(used)),
        shares,
        np.concatenate(tile_notes).T,
        np.column_stack([_log_size(shared / np.median(shared, axis=0)), np.tile(sizes, (len(shared), 1))]),
        np.concatenate(local_notes, axis=1).mT,
        nuisances,
    )
    return Inputs(*(values.astype("f4", copy=False) for values in found))


def _along(matrix: Array, values: Array) -> Array:
    return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _energy(axes: Axes, values: Array) -> Array:
    """The mean square around each moment."""
    return _along((axes.moments / axes.moments.sum(0)).T, values * values) + _TINY


def _median(values: Array) -> Array:
    return median(values)[..., None]


def _log_size(energies: Array) -> Array:
    return 0.5 * np.log(energies)


def _patterns(axes: Axes, apart: Array, calm: Array, count: int) -> Array:
    """The strongest ways in which the tiles change against each other, at calm moments above all."""
    spectra = axes.cosines @ (apart * calm)
    directions = spectra.T @ np.linalg.eigh(spectra @ spectra.T)[1][:, : -count - 1 : -1]
    patterns = apart @ (directions / (np.linalg.norm(directions, axis=0) + 1e-9))
    return np.pad(patterns, ((0, 0), (0, count - patterns.shape[1])))


def _without(values: Array, nuisances: Array, calm: Array) -> Array:
    weighted = (nuisances * calm**2).T
    products = weighted @ nuisances
    solver = np.linalg.solve(products + np.diag(1e-3 * np.diag(products) + _TINY), weighted)
    return values - _along(nuisances, _along(solver, values))


def _jumps(axes: Axes, steps: Array, weights: Array) -> Array:
    """What the mean colour owes to single frames in which all tiles jump, as at a key frame or a slip of tracking."""

    def usual(values: Array) -> Array:
        return median(sliding_window_view(np.pad(values, ((4, 4), (0, 0)), "reflect"), 9, axis=0))

    mean = steps[:, :2] @ weights[0]
    sizes = np.einsum("tcn,cn->tc", np.square(steps[:, :2] - mean[..., None]), weights) + 1e-6
    excess, odd = np.log(sizes / usual(sizes)).mean(1, keepdims=True), mean - usual(mean)
    jumps = [
        odd * np.clip(2 * (excess - 0.3), 0, 1),
        odd * np.clip(excess - 1, 0, 1),
        np.clip(excess - 0.3, 0, 2),
    ]
    return axes.band_pass @ np.cumsum(np.column_stack(jumps), axis=0)
