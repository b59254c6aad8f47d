"""A video seen through a recipe of degradations."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

import degradations
from degradations import FaceRegions, Recipe, RecipeError
from degradations.frame import LocateFace
from vqa.arrays import Array
from vqa.errors import ParameterError
from vqa.video import Frame, Video


@contextmanager
def recipe_errors() -> Iterator[None]:
    """`degradations` knows nothing of `vqa`, so its error becomes one of ours here."""
    try:
        yield
    except RecipeError as error:
        raise ParameterError(str(error)) from None


class DegradedVideo(Video):
    """Each pass reads the source again and gives the same frames.

    After a pass, `times_s` and `source_times_s` pair each frame's time with its moment in the source, which
    is what retimes a reference. `missed_face` tells that an occlusion found no face to cover.
    """

    def __init__(self, source: Video, recipe: Recipe) -> None:
        super().__init__(lambda _: self._read(), source.duration_s and source.duration_s * recipe.stretch)
        self.source, self.recipe = source, recipe
        self.times_s: Array = np.empty(0)
        self.source_times_s: Array = np.empty(0)
        self.missed_face = False

    def _read(self) -> Iterator[Frame]:
        duration_s = self._source_duration_s if self.recipe.needs_duration else None
        frames = (degradations.Frame(frame.time_s, frame.rgb(), frame.time_s) for frame in self.source)
        locate_face = self._new_locator() if self.recipe.needs_face else None
        times_s = []
        try:
            with recipe_errors():
                for frame in self.recipe.apply(frames, duration_s=duration_s, locate_face=locate_face):
                    times_s.append((frame.time_s, frame.source_time_s))
                    yield Frame(frame.time_s, frame.image)
        finally:
            self.times_s, self.source_times_s = np.reshape(times_s, (-1, 2)).T
            self.faults |= self.source.faults

    @cached_property
    def _source_duration_s(self) -> float:
        if self.source.duration_s:
            return self.source.duration_s
        times_s = [frame.time_s for frame in self.source]
        # The last frame lasts as long as the others.
        duration_s = times_s[-1] * len(times_s) / (len(times_s) - 1) if len(times_s) > 1 else 1 / 30
        self.duration_s = duration_s * self.recipe.stretch
        return duration_s

    def _new_locator(self) -> LocateFace:
        from vqa.face.locator import RegionLocator

        locator = RegionLocator()
        self.missed_face = True

        def locate_face(frame: degradations.Frame) -> FaceRegions | None:
            regions = locator(frame.time_s, frame.image)
            self.missed_face &= regions is None
            return regions

        return locate_face


def degrade_video(video: Video, recipe: Recipe) -> DegradedVideo:
    """`video` with `recipe` applied as it streams. Nothing is read until the result is iterated."""
    return DegradedVideo(video, recipe)
