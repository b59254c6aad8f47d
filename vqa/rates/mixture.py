"""A small network that turns evidence into a probability: one bump per bin of the rate, and "no pulse".

Every bin is judged by the same weights, so what is learnt at one rate holds at all of them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vqa.arrays import Array

LEAST_SCALE_BPM = 0.15
_MOST_DEVIATIONS = 6  # evidence beyond all that was fitted on counts as the most that was


class Mixture(NamedTuple):
    """Each field has a leading axis of readings."""

    chances: Array  # per bin; what they leave of 1 is the chance of no pulse
    rates_bpm: Array
    scales_bpm: Array
    states: Array  # bins x width: what the network made of the evidence


@dataclass(frozen=True)
class MixtureNet:
    names: Array
    means: Array
    spreads: Array
    weights: dict[str, Array]

    def __post_init__(self) -> None:
        shapes = weight_shapes(len(self.names), len(self.weights["no_pulse"]))
        arrays = self.weights | {"means": self.means, "spreads": self.spreads}
        shapes |= dict.fromkeys(("means", "spreads"), self.names.shape)
        if not all(
            arrays[name].shape == shape and np.isfinite(arrays[name]).all() for name, shape in shapes.items()
        ):
            raise ValueError("a reader's arrays do not fit together")

    def standard(self, tables: Array) -> Array:
        scaled = (tables.astype("f4") - self.means) / self.spreads
        return scaled.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS, out=scaled)

    def predict(self, tables: Array, centres_bpm: Array) -> Mixture:
        return Mixture(*forward(self.weights, self.standard(tables), centres_bpm))


def weight_shapes(inputs: int, width: int) -> dict[str, tuple[int, ...]]:
    square = (width, width)
    layers = {
        "first": (inputs, width),
        "second": square,
        "across": square,
        "third": square,
        "out": (width, 3),
    }
    biases = dict.fromkeys(("first_bias", "second_bias", "third_bias", "no_pulse"), (width,))
    return {**layers, **biases, "out_bias": (3,)}


def forward(weights: Any, tables: Any, centres_bpm: Array, xp: Any = np) -> tuple[Any, ...]:
    """The fields of `Mixture`. `xp` is NumPy, or for fitting a stand-in that takes derivatives."""
    count, bins, _ = tables.shape

    def layer(values: Any, name: str, more: Any = 0) -> Any:
        mixed = xp.dot(values.reshape(count * bins, -1), weights[name]).reshape(count, bins, -1)
        mixed = mixed + (weights[f"{name}_bias"] + more)
        return mixed * (mixed > 0)

    first = layer(tables, "first")
    # Each bin is told how strong the evidence is elsewhere.
    overall = xp.sqrt((first * first).mean(1) + 1e-4)
    second = layer(first, "second", xp.dot(overall, weights["across"])[:, None])
    states = second + layer(second, "third")
    out = (
        xp.dot(states.reshape(count * bins, -1), weights["out"]).reshape(count, bins, 3) + weights["out_bias"]
    )
    logits = out[..., 0] - xp.dot(overall, weights["no_pulse"])[:, None]
    odds = xp.exp(30 * xp.tanh(logits / 30))
    chances = odds / (1 + odds.sum(1, keepdims=True))
    scales_bpm = LEAST_SCALE_BPM + xp.exp(3 * xp.tanh(out[..., 2] / 3))
    return chances, centres_bpm + out[..., 1], scales_bpm, states


def bump(apart_bpm: Any, scales_bpm: Any) -> Any:
    """Student's t density with 3 degrees of freedom. Errors on the right peak have heavy tails."""
    return 0.36755 / (scales_bpm * (1 + (apart_bpm / scales_bpm) ** 2 / 3) ** 2)
