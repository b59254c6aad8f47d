"""Features as numbers on a common scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vqa.arrays import Array
from vqa.forest import table_of
from vqa.quality.features import Features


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
