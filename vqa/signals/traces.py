"""A scan's colours and movements as evenly sampled signals, which is what backends work on."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vqa.arrays import Array, median
from vqa.scan.extras import CROPS, PIPS_THUMBNAILS, PIPS_TRACKS, THUMBNAIL_SCALE, THUMBNAILS, TILES, TRACKS
from vqa.scan.record import BLOCKS_PER_SIDE, Scan, repeated
from vqa.signals.filters import RATE_HZ, by_columns, even_times, resample
from vqa.video.streams import STREAMS

BLOODLESS = "bloodless"  # among the extras: the log change of colour in the eyes and brows
_MIN_CELLS = 3
MAX_GAP_S = 0.75  # a longer hole can hide a whole beat


@dataclass(frozen=True)
class Traces:
    """One unbroken stretch with a face, at `sample_rate_hz` (30), whatever the video's frame rate."""

    times_s: Array
    skin_rgb: Array  # samples x 3: the mean colour of the face's skin, 0 to 255
    cells: Array  # samples x 64 x 3: the log change of each cell's colour since the start
    cell_skin: Array  # 64: the share of each cell that is skin
    background: Array  # samples x 3: the log change of colour away from the person; zeros if none is in view
    motion: Array  # samples x 6: x and y in face widths, roll, two log scales, and shear
    frame_change: Array  # samples: how much the whole picture changed, in grey levels
    frame_rate_hz: float  # the video's own, not counting repeated frames
    _extras: dict[str, Array] = field(default_factory=dict, repr=False)  # what the backend asked for

    @property
    def crops(self) -> Array | None:
        """Samples x 112 x 96 x 3: the upright face, for a backend with `needs_crops`."""
        return self._extras.get(CROPS)

    @property
    def sample_rate_hz(self) -> float:
        return RATE_HZ

    @cached_property
    def skin(self) -> Array:
        """The log change of `skin_rgb`."""
        return np.log(self.skin_rgb / self.skin_rgb[0])

    def part(self, samples: slice) -> "Traces":
        return Traces(
            self.times_s[samples],
            self.skin_rgb[samples],
            self.cells[samples],
            self.cell_skin,
            self.background[samples],
            self.motion[samples],
            self.frame_change[samples],
            self.frame_rate_hz,
            {name: values[samples] for name, values in self._extras.items()},
        )


def extra(traces: Traces, name: str) -> Array:
    """What a built-in backend asked the scan to keep."""
    return traces._extras[name]


def in_grey(traces: Traces) -> Traces:
    """As a monochrome camera would have seen it."""
    to_grey = np.outer([0.299, 0.587, 0.114], np.ones(3))
    # A channel's share of a relative change is its share of the light.
    shares = to_grey * traces.skin_rgb.mean(0)[:, None]
    return replace(
        traces,
        skin_rgb=traces.skin_rgb @ to_grey,
        cells=traces.cells @ (shares / shares.sum(0)).astype("f4"),
        background=traces.background @ to_grey,
        _extras=traces._extras
        | {name: traces._extras[name] @ to_grey for name in [BLOODLESS] if name in traces._extras},
    )


def face_traces(scan: Scan, min_duration_s: float = 0.0) -> list[Traces]:
    """The stretches of a scan in which the face was in view. Frames without it are in none."""
    seen = np.flatnonzero(scan.frames["face"] & ((scan.frames["cell_skin"] > 0).sum(1) >= _MIN_CELLS))
    stretches = np.split(seen, np.flatnonzero(np.diff(scan.times_s[seen]) > MAX_GAP_S) + 1)
    # An unbroken stretch is taken as a view, since a copy would double a long video's memory.
    parts = (
        slice(part[0], part[-1] + 1) if np.ptp(part) < len(part) else part
        for part in stretches
        if len(part) > 2 and np.ptp(scan.times_s[part]) + scan.step_s >= min_duration_s
    )
    return [
        _traces(scan.frames[part], {name: values[part] for name, values in scan.extras.items()})
        for part in parts
    ]


def _traces(frames: Array, extras: dict[str, Array]) -> Traces:
    times_s = frames["time_s"]
    grid_s = even_times(times_s)
    # Summing changes, not levels, lets a cell come and go without a step in the mean.
    steps = frames["cells"][1:] / frames["cells"][:-1]
    np.log(steps, out=steps)
    skin_share = frames["cell_skin"].astype("f4")
    weights = np.minimum(skin_share[1:], skin_share[:-1]) * np.isfinite(steps[..., 0])
    weights[np.isnan(frames["motion"][1:, 0])] = 0  # the face was found anew
    steps[weights == 0] = 0
    mean_steps = np.einsum("tc,tck->tk", weights, steps) / np.maximum(weights.sum(1), 1e-6)[:, None]
    np.copyto(steps, mean_steps[:, None], where=weights[..., None] == 0)
    skin = _summed(mean_steps)
    level = skin_share[0] @ np.nan_to_num(frames["cells"][0]) / skin_share[0].sum()
    return Traces(
        grid_s,
        resample(times_s, level * np.exp(np.clip(skin, -20, 20)), grid_s),
        by_columns(lambda part: resample(times_s, _summed(part), grid_s), steps, len(grid_s)),
        skin_share.mean(0),
        resample(times_s, _summed(_background_steps(frames)), grid_s),
        resample(times_s, _summed(np.nan_to_num(frames["motion"][1:])), grid_s),
        resample(times_s[1:], np.nan_to_num(frames["change"][1:]), grid_s),
        float(np.sum(~repeated(frames)[1:]) / np.ptp(times_s)),
        {name: _evenly(name, values, frames, grid_s) for name, values in extras.items()}
        | {BLOODLESS: resample(times_s, _summed(frames["bloodless"][1:]), grid_s)},
    )


def _evenly(name: str, values: Array, frames: Array, grid_s: Array) -> Array:
    times_s = frames["time_s"]
    if name == TILES:
        return _even_tiles(values[1:], np.isfinite(frames["motion"][1:, 0]), times_s, grid_s)
    if name in (TRACKS, PIPS_TRACKS):
        steps = values[1:]
        known = np.isfinite(steps)
        # A point that is lost for a moment moves with the others.
        shared = np.nansum(steps, axis=1) / np.maximum(known.sum(1), 1)
        places = resample(times_s, _summed(np.where(known, steps, shared[:, None])), grid_s)
        return places[:, known.mean(0) > 0.5]
    if name in (THUMBNAILS, PIPS_THUMBNAILS, *STREAMS):
        even = by_columns(lambda part: resample(times_s, part / THUMBNAIL_SCALE, grid_s), values, len(grid_s))
        if name in STREAMS:  # a sample that is partly of a blank row is blank
            even[resample(times_s, 1.0 * (values[:, 0, 0] > 0), grid_s) < 0.999] = 0
        return even
    return values[np.rint(np.interp(grid_s, times_s, np.arange(len(values)))).astype(int)]


def _even_tiles(tiles: Array, followed: Array, times_s: Array, grid_s: Array) -> Array:
    """Samples x tiles x (the log change of R, G and B since the start, and the weight)."""
    tiles = tiles[:, tiles[..., 3].any(0)] if tiles[..., 3].any() else tiles[:, :1]
    weights = tiles[..., 3].astype("f4") * followed[:, None]
    totals = np.maximum(weights.sum(1), 1e-6)
    even = np.empty((len(grid_s), tiles.shape[1], 4), "f4")
    for channel in range(3):
        steps = tiles[..., channel].astype("f4")
        # A tile that is not skin for a moment changes with the others.
        np.copyto(steps, ((weights * steps).sum(1) / totals)[:, None], where=weights == 0)
        even[..., channel] = by_columns(
            lambda part: resample(times_s, _summed(part), grid_s), steps, len(grid_s)
        )
    even[..., 3] = weights[np.searchsorted(times_s[1:], grid_s).clip(max=len(weights) - 1)]
    return even


def _background_steps(frames: Array) -> Array:
    """The change that most of the scene shares. Head and neck are left out, as they carry the pulse."""
    left, top, right, bottom = np.median(frames["box"], axis=0)
    rows, columns = np.divmod(np.arange(BLOCKS_PER_SIDE**2), BLOCKS_PER_SIDE)
    x, y = (columns + 0.5) / BLOCKS_PER_SIDE, (rows + 0.5) / BLOCKS_PER_SIDE
    level = frames["blocks"].mean(0)
    exposed = (level.max(1) < 250) & (level.mean(1) > 3)
    clearance = np.max([left - x, x - right, top - 0.1 * (bottom - top) - y], axis=0) * BLOCKS_PER_SIDE
    usable = exposed & (clearance > 0.4)
    if usable.sum() < 2:
        # In a close-up the corners have to do. A little skin in them costs less than a lamp that goes unseen.
        reach = np.hypot((2 * x - left - right) / (right - left), (2 * y - top - bottom) / (bottom - top))
        usable = exposed & (reach > 1.15) & (np.minimum(np.abs(x - 0.5), np.abs(y - 0.5)) > 0.4)
    if usable.sum() < 2:
        return np.zeros((len(frames) - 1, 3))
    steps = np.diff(np.log(frames["blocks"][:, usable] + 1), axis=0)
    # A block that changes in a way of its own is noisy, or has something moving in it.
    own = np.abs(steps - median(steps.mT)[:, None]).mean((0, 2))
    weights = 1 / (own**2 + median(own) ** 2 + 1e-12)
    return np.einsum("b,tbk->tk", weights / weights.sum(), steps)


def _summed(steps: Array) -> Array:
    totals = np.zeros((len(steps) + 1, *steps.shape[1:]))
    totals[1:] = steps
    return np.cumsum(totals, axis=0, out=totals)
