"""A chain of steps and a seed: all that is needed to replay a degradation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from degradations.errors import RecipeError
from degradations.frame import Context, Frame, Frames, LocateFace
from degradations.step import Step

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    steps: tuple[Step, ...] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise RecipeError(f"The seed must be a whole number from 0 up, but it is {self.seed!r}.")
        object.__setattr__(self, "seed", int(self.seed))
        object.__setattr__(self, "steps", tuple(self.steps))

    @classmethod
    def parse(cls, texts: Iterable[str], seed: int = 0) -> "Recipe":
        """Read step texts such as `["fps=0.5", "flicker=0.05,rate_hz=1.5"]`, or the `str` of a recipe."""
        return cls(tuple(map(Step.parse, texts.split() if isinstance(texts, str) else texts)), seed)

    def __str__(self) -> str:
        return " ".join(map(str, self.steps))

    def to_dict(self) -> dict[str, Any]:
        steps = [{"name": step.name, "strength": step.strength, **step.settings} for step in self.steps]
        return {"format_version": FORMAT_VERSION, "seed": self.seed, "steps": steps}

    @classmethod
    def from_dict(cls, stored: Any) -> "Recipe":
        version = stored.get("format_version") if isinstance(stored, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise RecipeError(
                f"The recipe has format version {version}, newer than {FORMAT_VERSION}. Upgrade rppg-vqa."
            )
        if version != FORMAT_VERSION or set(stored) != {"format_version", "seed", "steps"}:
            raise RecipeError(
                f'A recipe must hold just "format_version": {FORMAT_VERSION}, "seed" and "steps".'
            )
        if not isinstance(stored["steps"], list):
            raise RecipeError('The "steps" of a recipe must be a list.')
        return cls(tuple(map(_stored_step, stored["steps"])), stored["seed"])

    @property
    def needs_duration(self) -> bool:
        return any(step.degradation.needs_duration for step in self.steps)

    @property
    def needs_face(self) -> bool:
        return any(step.degradation.needs_face for step in self.steps)

    @property
    def stretch(self) -> float:
        """The duration that comes out, over the duration that goes in."""
        return math.prod(step.degradation.stretch(step.strength) for step in self.steps)

    def apply(
        self,
        frames: Iterable[Frame],
        *,
        duration_s: float | None = None,
        locate_face: LocateFace | None = None,
    ) -> Frames:
        """Stream `frames` through the steps, in order.

        `duration_s`, the length of `frames`, is needed by `duration` and `modulation`. `locate_face` is
        needed by `occlusion`, and sees each frame as the earlier steps left it.
        """
        if self.needs_duration and not (duration_s is not None and 0 < duration_s < math.inf):
            raise RecipeError(f"{str(self)!r} needs the length of the video. Pass a duration_s above 0.")
        if self.needs_face and locate_face is None:
            raise RecipeError(f"{str(self)!r} needs to know where the face is. Pass locate_face.")
        stream = _checked(frames)
        for place, step in enumerate(self.steps):
            context = Context(np.random.default_rng([place, self.seed]), duration_s, locate_face)
            stream = step.degradation.run(stream, context, step.strength, **step.settings)
            duration_s = duration_s and duration_s * step.degradation.stretch(step.strength)
        return stream


def _stored_step(stored: Any) -> Step:
    if not (isinstance(stored, dict) and isinstance(stored.get("name"), str) and "strength" in stored):
        raise RecipeError('Each step of a recipe must be an object with a "name" and a "strength".')
    settings = dict(stored)
    return Step(settings.pop("name"), settings.pop("strength"), settings)


def _checked(frames: Iterable[Frame]) -> Frames:
    last_s = -math.inf
    for time_s, image, source_time_s in frames:
        if image.dtype != np.uint8 or image.ndim != 3 or image.shape[2] != 3 or not image.size:
            raise RecipeError(f"A frame must be RGB uint8, but one is {image.dtype} of shape {image.shape}.")
        if not last_s < time_s < math.inf:
            raise RecipeError(f"Frame times must rise, but {time_s} s follows {last_s} s.")
        last_s = time_s
        yield Frame(time_s, np.ascontiguousarray(image), source_time_s)
