"""The description of one degradation: its factor, its allowed values and how to run it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from degradations.errors import RecipeError
from degradations.frame import Frames

Value: TypeAlias = float | str


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`. Random draws come from `typical`, evenly in ratio if it is above 0."""

    low: float
    high: float
    typical: tuple[float, float] | None = None
    default: float | None = None
    odd: bool = False

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}" + (", odd" if self.odd else "")

    def check(self, label: str, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not self.low <= number <= self.high or (self.odd and number % 2 != 1):
            kind = "an odd number" if self.odd else "a number"
            raise RecipeError(
                f"{label} must be {kind} from {self.low:g} to {self.high:g}, but it is {value!r}."
            )
        return int(number) if self.odd else number

    def draw(self, rng: np.random.Generator) -> float:
        low, high = self.typical or (self.low, self.high)
        number = low * (high / low) ** rng.random() if low > 0 else rng.uniform(low, high)
        return 2 * int(number / 2) + 1 if self.odd else float(f"{number:.3g}")


@dataclass(frozen=True)
class Choices:
    options: tuple[str, ...]
    default: str | None = None

    def __str__(self) -> str:
        return " | ".join(self.options)

    def check(self, label: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in self.options:
            raise RecipeError(f"{label} must be one of {', '.join(self.options)}, but it is {value!r}.")
        return value.lower()

    def draw(self, rng: np.random.Generator) -> str:
        return self.options[rng.integers(len(self.options))]


@dataclass(frozen=True)
class Degradation:
    name: str
    factor: str
    summary: str
    allowed: Range | Choices  # of the strength
    run: Callable[..., Frames]  # (frames, context, strength, **settings)
    settings: Mapping[str, Range | Choices] = field(default_factory=dict)
    needs_duration: bool = False
    needs_face: bool = False
    stretch: Callable[[Any], float] = lambda strength: 1.0  # duration out over duration in

    def draw(self, rng: np.random.Generator) -> str:
        """A random step text, from mild to severe for faces 70 to 250 px wide in frames near 400x300.

        Each setting keeps its default half of the time.
        """
        strength = self.allowed.draw(rng)
        settings = {name: allowed.draw(rng) for name, allowed in self.settings.items() if rng.random() < 0.5}
        return self.text(strength, settings)

    def text(self, strength: Value, settings: Mapping[str, Value]) -> str:
        changed = {name: value for name, value in settings.items() if value != self.settings[name].default}
        pairs = {self.name: strength, **changed}.items()
        return ",".join(f"{name}={str(value).removesuffix('.0')}" for name, value in pairs)
