"""One degradation at one strength, checked when it is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from degradations.catalogue import CATALOGUE
from degradations.degradation import Degradation, Value
from degradations.errors import RecipeError


@dataclass(frozen=True)
class Step:
    name: str
    strength: Value
    # Defaults are filled in, so that a stored recipe outlives a change of default.
    settings: Mapping[str, Value] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        degradation = _find(self.name)
        for name in self.settings:
            if name not in degradation.settings:
                known = ", ".join(degradation.settings)
                fix = f"Choose from: {known}." if known else "It takes only a strength."
                raise RecipeError(f"{self.name} has no setting {name!r}. {fix} Give each step separately.")
        settings = {
            name: allowed.check(f"{name} of {self.name}", self.settings.get(name, allowed.default))
            for name, allowed in degradation.settings.items()
        }
        object.__setattr__(self, "strength", degradation.allowed.check(self.name, self.strength))
        object.__setattr__(self, "settings", settings)

    @classmethod
    def parse(cls, text: str) -> "Step":
        """Read `name=strength` or `name=strength,setting=value,...`."""
        pairs = [
            (key.strip(), value.strip()) for key, _, value in (p.partition("=") for p in text.split(","))
        ]
        (name, given), settings = pairs[0], dict(pairs[1:])
        allowed = _find(name).allowed
        strength = given or allowed.default
        if strength is None:
            raise RecipeError(f"{name} needs a strength ({allowed}). Write {name}=STRENGTH.")
        if len(settings) < len(pairs) - 1:
            raise RecipeError(f"{text!r} gives a setting twice. Keep one.")
        return cls(name, strength, settings)

    @property
    def degradation(self) -> Degradation:
        return CATALOGUE[self.name]

    def __str__(self) -> str:
        return self.degradation.text(self.strength, self.settings)


def _find(name: str) -> Degradation:
    if name not in CATALOGUE:
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(name, CATALOGUE, 1, 0.55))
        raise RecipeError(f"Unknown degradation {name!r}.{hint} Choose one of: {', '.join(CATALOGUE)}.")
    return CATALOGUE[name]
