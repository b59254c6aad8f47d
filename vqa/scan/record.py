"""What one pass keeps of a video: about 1.5 kB a frame, and no picture."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vqa.arrays import Array, median, quantile

CELLS_PER_SIDE = 8
BLOCKS_PER_SIDE = 6
# Mean changes between frames, in grey levels.
_SAME, _LIVE_CHANGE = 1e-3, 0.3

FRAME = np.dtype(
    [
        ("time_s", "f8"),
        ("face", "?"),
        ("shot", "u4"),  # see `vqa.scan.shots`
        ("box", "f4", 4),  # left, top, right, bottom, as shares of the frame
        ("motion", "f4", 6),  # see `vqa.face.flow.Step`
        ("strain", "f4"),
        ("change", "f4"),  # mean absolute difference from the frame before, in grey levels
        ("cells", "f4", (CELLS_PER_SIDE**2, 3)),  # mean RGB of each cell's skin; NaN without skin
        ("cell_skin", "f2", CELLS_PER_SIDE**2),  # share of each cell that is skin
        ("bloodless", "f4", 3),  # the log change of RGB in the eyes and brows since the frame before
        ("blocks", "f4", (BLOCKS_PER_SIDE**2, 3)),  # mean RGB of a grid over the whole frame
    ]
)


@dataclass(frozen=True)
class Scan:
    frames: Array  # of `FRAME`
    samples: Array  # of `vqa.scan.samples.SAMPLE`, about two a second; NaN where there was no face to measure
    width_px: int
    height_px: int
    bit_rate_bps: float | None = None
    faults: frozenset[str] = frozenset()
    extras: dict[str, Array] = field(default_factory=dict)  # one row per frame; see `vqa.scan.extras`

    @property
    def times_s(self) -> Array:
        return self.frames["time_s"]

    @cached_property
    def step_s(self) -> float:
        return float(median(np.diff(self.times_s))) if len(self.frames) > 1 else 0.0

    @property
    def start_s(self) -> float:
        return float(self.times_s[0]) if len(self.frames) else 0.0

    @property
    def end_s(self) -> float:
        """When the last frame ends."""
        return float(self.times_s[-1]) + self.step_s if len(self.frames) else 0.0

    def between(self, start_s: float, end_s: float) -> "Scan":
        first, last = np.searchsorted(self.times_s, [start_s - 1e-6, end_s - 1e-6])
        within = (self.samples["time_s"] >= start_s - 1e-6) & (self.samples["time_s"] < end_s)
        extras = {name: values[first:last] for name, values in self.extras.items()}
        return replace(self, frames=self.frames[first:last], samples=self.samples[within], extras=extras)


def repeated(frames: Array) -> Array:
    """Which frames only show the one before again, while the others change as live video does."""
    changes = np.nan_to_num(frames["change"], nan=np.inf)
    moving = changes[np.isfinite(changes) & (changes > _SAME)]
    # Where next to nothing ever changes, a codec has wiped out the noise, and no frame was lost.
    if not len(moving) or (usual := quantile(moving, 0.75)) < _LIVE_CHANGE:
        return np.zeros(len(frames), bool)
    return changes < max(_SAME, 0.02 * usual)
