"""WS_QM and ML_QM: from a video's features to the error that rPPG methods are expected to make on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.forest import Forest, table_of
from vqa.quality.features import Features
from vqa.signals.windows import MIN_FRAME_RATE_HZ


@dataclass(frozen=True)
class Scaler:
    """Puts each feature on a scale from 0 (harmless) to 1. It is stored, as one upload has no dataset of its own."""

    names: Array
    floors: Array  # above 0 for a feature that is taken as log(value + floor)
    best: Array
    worst: Array
    typical: Array  # scaled; stands in for a feature that could not be assessed

    def unscaled(self, rows: Sequence[Features]) -> Array:
        table = table_of(rows, self.names.tolist()).astype(float)
        logged = self.floors > 0
        table[:, logged] = np.log(np.maximum(table[:, logged], 0) + self.floors[logged])
        return table

    def transform(self, rows: Sequence[Features]) -> Array:
        scaled = np.clip((self.unscaled(rows) - self.best) / (self.worst - self.best), 0, 1)
        return np.where(np.isnan(scaled), self.typical, scaled)


@dataclass(frozen=True)
class WeightedSum:
    """WS_QM. Each term is a scaled feature, or its square."""

    columns: Array
    powers: Array
    factors: Array
    weights: Array
    priors: Array  # the weights before regression, from the rise in error per factor
    offset: float

    def terms(self, scaled: Array) -> Array:
        return scaled[:, self.columns] ** self.powers

    def predict(self, scaled: Array) -> Array:
        return self.offset + self.terms(scaled) @ self.weights

    def shares(self, scaled: Array) -> dict[str, float]:
        """Each factor's share of one video's sum, largest first."""
        parts = self.terms(scaled[None])[0] * self.weights
        totals = {str(factor): parts[self.factors == factor].sum() for factor in np.unique(self.factors)}
        ordered = sorted(totals.items(), key=lambda item: -item[1])
        return {factor: float(total / (parts.sum() or 1)) for factor, total in ordered}


@dataclass(frozen=True)
class Neighbours:
    """K nearest neighbours. The points are scaled features times `stretch`."""

    points: Array
    targets: Array
    stretch: Array
    count: int

    def predict(self, scaled: Array) -> Array:
        points = self.points.astype(float)
        lengths = (points**2).sum(1)
        nearest = (
            np.argpartition(lengths - 2 * points @ row, self.count - 1) for row in scaled * self.stretch
        )
        return np.array([self.targets[order[: self.count]].mean() for order in nearest])


@dataclass(frozen=True)
class QualityModel:
    scaler: Scaler
    weighted_sum: WeightedSum
    forests: dict[str, Forest]
    neighbours: Neighbours

    def members(self, rows: Sequence[Features]) -> dict[str, Array]:
        """The prediction of each of ML_QM's five models."""
        scaled = self.scaler.transform(rows)
        trees = {name: forest.predict(scaled) for name, forest in self.forests.items()}
        return trees | {"knn": self.neighbours.predict(scaled)}

    def ml_qm(self, rows: Sequence[Features]) -> Array:
        return _bounded(np.mean(list(self.members(rows).values()), axis=0), rows)

    def ws_qm(self, rows: Sequence[Features]) -> Array:
        return _bounded(self.weighted_sum.predict(self.scaler.transform(rows)), rows)


def _bounded(predicted: Array, rows: Sequence[Features]) -> Array:
    """From 0 to 1. A video without a face, or with too few frames to show every rate, is as bad as can be."""
    hopeless = [
        row["face_width_px"] is None or (row.get("frame_rate_hz") or np.inf) < MIN_FRAME_RATE_HZ
        for row in rows
    ]
    return np.where(hopeless, 1, np.clip(predicted, 0, 1))
