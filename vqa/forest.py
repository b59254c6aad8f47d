"""Sums of decision trees, evaluated in NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array

_BATCH = 2000


def table_of(rows: Sequence[Mapping[str, object]], names: Sequence[str]) -> Array:
    """One column per name; what a row lacks is NaN."""
    return np.array([[row.get(name) for name in names] for row in rows], "f4").reshape(len(rows), len(names))


@dataclass(frozen=True)
class Forest:
    """All trees' nodes in flat arrays. A node goes left if its feature is at most its value, else right.

    A leaf is its own left and right, and its value is its output.
    """

    names: Array
    roots: Array
    features: Array
    values: Array
    children: Array  # nodes x (left, right)
    missing_right: Array
    offset: float
    depth: int
    logistic: bool

    def __post_init__(self) -> None:
        count = len(self.values)
        shaped = self.children.shape == (count, 2) and self.features.shape == self.missing_right.shape == (
            count,
        )
        indices = ((self.roots, count), (self.children, count), (self.features, len(self.names)))
        if not (
            shaped
            and 0 <= self.depth <= 64
            and np.isfinite([self.values.sum(), self.offset]).all()
            and all(
                index.dtype.kind in "iu" and 0 <= index.min() <= index.max() < size for index, size in indices
            )
        ):
            raise ValueError("a tree model's arrays do not fit together")

    def predict(self, table: Array) -> Array:
        table = np.asarray(table, "f4")
        batches = [self._sum(table[start : start + _BATCH]) for start in range(0, len(table), _BATCH)]
        total = np.concatenate([np.empty(0), *batches]) + self.offset
        return 0.5 + 0.5 * np.tanh(total / 2) if self.logistic else total

    def predict_rows(self, rows: Sequence[Mapping[str, object]]) -> Array:
        return self.predict(table_of(rows, self.names.tolist()))

    def _sum(self, table: Array) -> Array:
        nodes = np.tile(self.roots, (len(table), 1))
        for _ in range(self.depth):
            seen = np.take_along_axis(table, self.features[nodes], 1)
            right = (seen > self.values[nodes]) | (np.isnan(seen) & self.missing_right[nodes])
            nodes = self.children.ravel()[2 * nodes + right]
        return self.values[nodes].sum(1, dtype="f8")
