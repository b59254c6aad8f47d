"""Seeded video degradations: timed frames in, timed frames out.

`Recipe.parse(["fps=0.5", "brightness=0.25"]).apply(frames)` streams the degraded frames.
`CATALOGUE` describes every degradation, and `GRIDS` holds named sets of conditions.
"""

from degradations.catalogue import CATALOGUE, FACTORS
from degradations.degradation import Degradation
from degradations.errors import RecipeError
from degradations.frame import FaceRegions, Frame
from degradations.grids import GRIDS
from degradations.recipe import Recipe
from degradations.step import Step

__all__ = [
    "CATALOGUE",
    "FACTORS",
    "GRIDS",
    "Degradation",
    "FaceRegions",
    "Frame",
    "Recipe",
    "RecipeError",
    "Step",
]
