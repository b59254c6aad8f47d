"""The three quantities, and a probability over each.

The heart rate's network, distribution and sets work on an axis from 30 to 240. Each quantity is laid onto that
axis, so that they serve it too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import conformal
from vqa.arrays import Array
from vqa.rates.distribution import GRID_BPM as AXIS
from vqa.rates.distribution import Distribution
from vqa.rates.evidence import HIGHEST_BPM, LOWEST_BPM, Columns, column_places
from vqa.rates.mixture import MixtureNet
from vqa.rates.reading import TRUSTED_RISK


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    limits: tuple[float, float]
    by_ratio: bool  # its errors grow with it, so it is laid out by its log
    shortest_s: float
    tolerance: float  # how far an `ok` interval may reach,
    tolerated_share: float = 0.0  # or this share of the value if that is more
    trusted_risk: float = TRUSTED_RISK  # an `ok` estimate states a lower one

    def place(self, values: ArrayLike) -> Array:
        scale = np.log if self.by_ratio else np.asarray
        # A variability beyond the limits counts as at them.
        low, high = scale(self.limits)
        shares = (scale(np.clip(values, *self.limits) if self.by_ratio else values) - low) / (high - low)
        return LOWEST_BPM + shares * (HIGHEST_BPM - LOWEST_BPM)

    @cached_property
    def grid(self) -> Array:
        """The value at each place of the axis."""
        (low, high), shares = self.limits, (AXIS - LOWEST_BPM) / (HIGHEST_BPM - LOWEST_BPM)
        return low * (high / low) ** shares if self.by_ratio else low + shares * (high - low)

    def reach(self, value: float) -> float:
        return max(self.tolerance, self.tolerated_share * value)

    def fits(self, start_s: float, end_s: float) -> bool:
        """A recording of just the shortest length may fall a frame or two short."""
        return end_s - start_s >= self.shortest_s - 0.5


BREATHING = Quantity("breathing", "per_min", (5.0, 40.0), False, 20.0, 3.0, trusted_risk=0.05)
RMSSD = Quantity("rmssd", "ms", (3.0, 300.0), True, 30.0, 5.0, 0.25)
SDNN = Quantity("sdnn", "ms", (3.0, 300.0), True, 30.0, 5.0, 0.25)
QUANTITIES = {quantity.name: quantity for quantity in (BREATHING, RMSSD, SDNN)}
# With a greater risk than this of being off by more than the tolerance, no breathing rate is given.
_NO_BREATH_RISK = 0.5


class Table(NamedTuple):
    """The evidence: a row for each of some places on the axis. Stored readers refer to the columns by name."""

    names: tuple[str, ...]
    rows: Array
    places: Array
    span_s: tuple[float, float]

    @classmethod
    def of(cls, columns: Columns, places: Array, span_s: tuple[float, float]) -> "Table":
        rows = np.empty((len(places), len(columns)), "f4")
        for index, values in enumerate(columns.values()):
            rows[:, index] = values
        return cls(tuple(columns), np.nan_to_num(rows).clip(-50, 50), places.astype("f4"), span_s)

    def shares(self, net: MixtureNet) -> Array:
        """The probability that this network gives each place of the axis."""
        rows = self.rows[:, column_places(self.names, tuple(net.names.tolist()))]
        return Distribution(*(part[0] for part in net.predict(rows[None], self.places[None])[:3])).shares()


@dataclass(frozen=True)
class Estimate:
    """A value and the probability around it, before any calibration."""

    quantity: Quantity
    value: float
    risk: float  # of being off by more than the tolerance
    shares: Array
    span_s: tuple[float, float]

    @classmethod
    def read(cls, quantity: Quantity, reader: Sequence[MixtureNet], table: Table) -> "Estimate":
        """A reader's networks are fitted apart, and disagree on what none was fitted on. That raises the risk."""
        shares = np.mean([table.shares(net) for net in reader], axis=0)
        grid, near = quantity.grid, np.ones(len(AXIS))
        if not quantity.by_ratio:  # a rate has rival peaks, and the middle between two is the least likely
            hill = np.bartlett(2 * round(quantity.tolerance / (grid[1] - grid[0])) + 1)
            near = np.abs(grid - grid[np.convolve(shares, hill, "same").argmax()]) <= quantity.tolerance
        totals = np.cumsum(shares * near)
        value = float(np.clip(grid[np.searchsorted(totals, totals[-1] / 2)], *quantity.limits))
        risk = float(shares @ (np.abs(grid - value) > quantity.reach(value)))
        return cls(quantity, round(value, 1), risk, shares, table.span_s)

    @property
    def is_given(self) -> bool:
        """Where there are beats they have some variability, however little is known of it."""
        return self.quantity.by_ratio or self.risk < _NO_BREATH_RISK

    @property
    def is_trusted(self) -> bool:
        return self.risk < self.quantity.trusted_risk

    @property
    def mondrian_class(self) -> str:
        return "trusted" if self.is_trusted else "doubtful"

    def surprise(self, truth: float) -> float:
        """The conformal score of the true value: how large a set must be before its span holds that value.

        The set's own score would ignore the gaps that the interval bridges, and so cover too often.
        """
        place = float(self.quantity.place(truth))
        if not AXIS[0] <= place <= AXIS[-1]:
            return 1.0
        summits = [AXIS[side][self.shares[side].argmax()] for side in (place >= AXIS, place <= AXIS)]
        return float(conformal.set_scores([self.shares] * 2, AXIS, summits).max())

    def interval(self, calibration: conformal.Calibration, confidence_level: float) -> tuple[float, float]:
        """It spans the set of values that would not be too surprising."""
        edges = conformal.density_sets(
            self.shares, AXIS, calibration, confidence_level, classes=self.mondrian_class
        )[0]
        low, high = np.interp([edges.min(), edges.max()], AXIS, self.quantity.grid).tolist()
        low = 0 if self.quantity.by_ratio and low <= self.quantity.limits[0] else low
        return round(min(low, self.value - 0.1), 1), round(max(high, self.value + 0.1), 1)

    def is_ok(self, interval: tuple[float, float]) -> bool:
        reach = max(abs(edge - self.value) for edge in interval)
        return self.is_trusted and reach <= self.quantity.reach(self.value) + 1e-9
