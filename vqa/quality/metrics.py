"""WS_QM and ML_QM: from a video's features to the error that rPPG methods are expected to make on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.forest import Forest
from vqa.quality.chance import ChanceModel
from vqa.quality.features import Features
from vqa.quality.rules import is_hopeless
from vqa.quality.scaler import Scaler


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
    chance: ChanceModel | None = None  # bundles of release 0.1.0 have none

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
    return np.where(list(map(is_hopeless, rows)), 1, np.clip(predicted, 0, 1))
