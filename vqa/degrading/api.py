"""`vqa.degrade`: the way in, for one video or many."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from degradations import GRIDS, Recipe
from vqa.arrays import Progress
from vqa.batch import TIMEOUT_S, Runner
from vqa.datasets.memory import Data, is_path, recordings_of
from vqa.degrading.contact_sheet import check_sheet, draw_contact_sheet, write_contact_sheet
from vqa.degrading.file import check_apart, read_recipe, write_degraded
from vqa.degrading.folder import Copy, Outcome, copies_of_dataset, copies_of_video, write_copies
from vqa.display import Result, Rows
from vqa.errors import ParameterError, check_option
from vqa.files import AnyPath, as_path, optional_path, plain
from vqa.trials.degraded import degrade_video, recipe_errors
from vqa.trials.splits import texts
from vqa.video import Video, open_video

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class DegradedCopies(Result):
    """What was written to `path`, which the other functions take as it is. `plot` draws the contact sheet."""

    path: Path | None
    recipes: list[Recipe]
    rows: Rows  # one for each copy: its `path`, `source` and `degradation`, and a dataset's labels
    failures: list[tuple[str, str]]  # a source, and why it gave no copy
    faults: dict[str, set[str]]  # of sources that could be read only in part
    _open_source: Callable[[], Video]

    def __fspath__(self) -> str:
        if self.path is None:
            raise ParameterError(
                "Nothing was written. Give vqa.degrade an output, or use the result's .video."
            )
        return str(self.path)

    @property
    def video(self) -> Video:
        """The first source under the first recipe, made as it is read. `vqa.measure` takes it."""
        return degrade_video(self._open_source(), self.recipes[0])

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "format_version": FORMAT_VERSION,
                "path": self.path and str(self.path),
                "recipes": [recipe.to_dict() for recipe in self.recipes],
                "copies": self.rows,
                "failures": self.failures,
                "faults": {source: sorted(faults) for source, faults in self.faults.items()},
            }
        )

    def _headline(self) -> str:
        if self.path is None:
            return f"{self.recipes[0]}: nothing was written; read it from .video"
        return f"{len(self.rows)} degraded video(s) written, under {len(self.recipes)} condition(s)"

    def _remarks(self) -> list[str]:
        return [f"Skipped {source}: {why}" for source, why in self.failures]

    def _rows(self) -> Rows:
        return self.rows

    def _draw(self, figure: "Figure") -> None:
        sheet = draw_contact_sheet(self._open_source(), self.recipes)
        figure.set_size_inches(sheet.shape[1] / 90, sheet.shape[0] / 90)
        figure.subplots().imshow(sheet).axes.set_axis_off()


def degrade(
    source: Data,
    output: AnyPath | None = None,
    *,
    apply: Sequence[str] | None = None,
    recipe: Recipe | AnyPath | None = None,
    grid: str | None = None,
    seed: int | None = None,
    contact_sheet: AnyPath | None = None,
    frame_rate_hz: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> DegradedCopies:
    """Make a video, or each recording of a dataset, worse in a known and repeatable way.

    source         a video as `measure` takes it, or a dataset
    output         a video file; a folder for a grid or a dataset; without one, no video is written
    apply          one or more steps, such as "fps=0.5", applied in order
    recipe         a `Recipe`, or the .recipe.json beside an earlier output, in place of `apply`
    grid           "thesis", "telehealth" or "quick": a copy for each of its conditions
    contact_sheet  a picture to write that shows the conditions side by side
    """
    conditions = _conditions(apply, recipe, grid, seed)
    recipes, runner = list(conditions.values()), Runner(workers, scheduler, timeout_s)
    place, sheet = optional_path(output, "output"), optional_path(contact_sheet, "contact sheet")
    if (
        frame_rate_hz is not None
        and isinstance(source, list)
        and all(isinstance(item, np.ndarray) for item in source)
    ):
        raise ParameterError("Frames must be one array. Pass np.stack(frames).")
    if is_path(source):
        source = as_path(source, "source")
        for path in filter(None, (place, sheet)):
            check_apart(source, path)
    if sheet:
        check_sheet(sheet, overwrite=overwrite)
    opener: Callable[[], Video]
    copies: list[Copy] = []
    outcome = Outcome()
    if _is_one_video(source, frame_rate_hz):
        opener = partial(open_video, source, frame_rate_hz=frame_rate_hz)
        video, name = opener(), source.name if isinstance(source, Path) else "video"
        if place and grid:
            copies = copies_of_video(opener, name, conditions)
        elif place:  # with no other file to protect, it needs no process of its own
            faults = write_degraded(video, recipes[0], place, overwrite=overwrite, progress=progress).faults
            row = {"path": str(place), "source": name, "degradation": str(recipes[0])}
            outcome = Outcome([row], faults={name: faults} if faults else {})
    else:
        recordings = recordings_of(source)[0]
        opener = recordings[0].video
        copies = copies_of_dataset(recordings, conditions, place, vary_seed=not recipe) if place else []
    if place and copies:
        with runner:
            outcome = write_copies(copies, place, runner, overwrite=overwrite, progress=progress)
    if sheet:
        write_contact_sheet(opener(), recipes, sheet, overwrite=overwrite, progress=progress)
    return DegradedCopies(place, recipes, outcome.rows, outcome.failures, outcome.faults, opener)


def _is_one_video(source: Data, frame_rate_hz: float | None) -> bool:
    if isinstance(source, Path):
        return frame_rate_hz is not None or not (os.path.isdir(source) or source.suffix.lower() == ".csv")  # noqa: PTH112
    return isinstance(source, Video) or (isinstance(source, np.ndarray) and source.dtype.kind in "uif")


def _conditions(
    apply: Sequence[str] | None, stored: Recipe | AnyPath | None, grid: str | None, seed: int | None
) -> dict[str, Recipe]:
    """The recipes by the name of their condition. A lone chain has no name."""
    steps = apply.split() if isinstance(apply, str) else texts(apply)
    with recipe_errors():
        if stored:
            if steps or grid:
                raise ParameterError("A recipe is a whole chain. Leave out --apply and --grid, or --recipe.")
            recipe = stored if isinstance(stored, Recipe) else read_recipe(as_path(stored, "recipe"))
            return {"": recipe if seed is None else Recipe(recipe.steps, seed)}
        if grid is not None:
            check_option("grid", grid, GRIDS)
            return {text: Recipe.parse([text, *steps], seed or 0) for text in GRIDS[grid]}
        if not steps:
            raise ParameterError("There is nothing to apply. Pass --apply, --recipe or --grid; see --list.")
        return {"": Recipe.parse(steps, seed or 0)}
