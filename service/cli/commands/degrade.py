"""`vqa degrade`: apply degradations to a video or a dataset."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.terminal import print_table, printable, progress_bar
from vqa.errors import ParameterError, check_option

if TYPE_CHECKING:
    from degradations import Recipe
    from vqa.degrading.folder import Outcome


def command(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="VIDEO", help="A video, a folder of videos, or a dataset's manifest."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .mp4, .mov or .mkv file; a folder for a grid or for many videos."
        ),
    ] = None,
    apply: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=STRENGTH", help="A step. Repeat it to chain steps in order."),
    ] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="Replay the .recipe.json beside an earlier output.")
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(help="A copy per condition of thesis, telehealth or quick. --apply adds steps to each."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of all randomness: 0, or the recipe's own.")] = None,
    contact_sheet: Annotated[
        Path | None, typer.Option(help="Draw the conditions side by side in this .png or .jpg. Needs no -o.")
    ] = None,
    show_list: Annotated[
        bool, typer.Option("--list", help="List the degradations, or with --grid its conditions.")
    ] = False,
    frame_rate_hz: Annotated[
        float | None, typer.Option(help="Read VIDEO as a folder of pictures at this rate.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")] = False,
) -> None:
    """Degrade a video or a dataset, repeatably.

    Example: vqa degrade face.mp4 -o dim.mp4 --apply fps=0.5 --apply brightness=0.25

    The output is lossless, unless the last step is a codec.
    """
    if show_list:
        _list(grid)
        return
    conditions = _conditions(apply or [], recipe, grid, seed)
    if source is None:
        raise ParameterError("There is no video to degrade. Name a video or a folder.")
    if output is None and contact_sheet is None:
        raise ParameterError("There is nowhere to write. Pass -o, --contact-sheet or both.")

    from vqa.datasets import read_dataset
    from vqa.degrading.contact_sheet import check_sheet, write_contact_sheet
    from vqa.degrading.file import check_apart, write_degraded
    from vqa.degrading.folder import Outcome, degrade_dataset, degrade_to_folder
    from vqa.video import open_video

    for place in filter(None, (output, contact_sheet)):
        check_apart(source, place)
    if contact_sheet:
        check_sheet(contact_sheet, overwrite=overwrite)
    is_dataset = frame_rate_hz is None and (os.path.isdir(source) or source.suffix.lower() == ".csv")  # noqa: PTH112
    recordings = read_dataset(source) if is_dataset else []
    video = None if is_dataset else open_video(source, frame_rate_hz=frame_rate_hz)
    outcome = Outcome()
    if output:
        with progress_bar("Degrading") as progress:
            if video is None:
                outcome = degrade_dataset(
                    recordings,
                    conditions,
                    output,
                    vary_seed=not recipe,
                    overwrite=overwrite,
                    progress=progress,
                )
            elif grid:
                outcome = degrade_to_folder(
                    video, source.name, conditions, output, overwrite=overwrite, progress=progress
                )
            else:
                degraded = write_degraded(
                    video, conditions[""], output, overwrite=overwrite, progress=progress
                )
                outcome = Outcome([output], faults={source.name: degraded.faults})
        _report(outcome, output)
    if contact_sheet:
        with progress_bar("Drawing") as progress:
            shown, recipes = video or recordings[0].video(), list(conditions.values())
            write_contact_sheet(shown, recipes, contact_sheet, overwrite=overwrite, progress=progress)
        typer.echo(printable(f"Drew {contact_sheet}"))
    if outcome.failures:
        raise typer.Exit(2)


def _conditions(
    steps: list[str], stored: Path | None, grid: str | None, seed: int | None
) -> "dict[str, Recipe]":
    """The recipes by the name of their condition. A lone chain has no name."""
    from degradations import GRIDS, Recipe
    from vqa.degrading.file import read_recipe
    from vqa.trials.degraded import recipe_errors

    with recipe_errors():
        if stored:
            if steps or grid:
                raise ParameterError("A recipe is a whole chain. Leave out --apply and --grid, or --recipe.")
            recipe = read_recipe(stored)
            return {"": recipe if seed is None else Recipe(recipe.steps, seed)}
        if grid is not None:
            check_option("grid", grid, GRIDS)
            return {text: Recipe.parse([text, *steps], seed or 0) for text in GRIDS[grid]}
        if not steps:
            raise ParameterError("There is nothing to apply. Pass --apply, --recipe or --grid; see --list.")
        return {"": Recipe.parse(steps, seed or 0)}


def _list(grid: str | None) -> None:
    from degradations import CATALOGUE, GRIDS, Step

    if grid is not None:
        check_option("grid", grid, GRIDS)
        print_table(
            ["condition", "factor"], ((text, Step.parse(text).degradation.factor) for text in GRIDS[grid])
        )
        return
    factor = None
    for entry in CATALOGUE.values():
        if entry.factor != factor:
            factor = entry.factor
            typer.echo(factor)
        typer.echo(f"  {f'{entry.name}={entry.allowed}':<40}{entry.summary}")
        for name, allowed in entry.settings.items():
            typer.echo(f"{'':<42},{name}={allowed} (default {allowed.default})")
    grids = ", ".join(f"{name} ({len(texts)} conditions)" for name, texts in GRIDS.items())
    typer.echo(f"\nA step: --apply flicker=0.05,rate_hz=1.2\nGrids: {grids}")


def _report(outcome: "Outcome", output: Path) -> None:
    for source, faults in outcome.faults.items():
        if faults:
            named = ", ".join(sorted(faults)).replace("_", " ")
            typer.echo(
                printable(f"warning: {source}: {named}. Only the readable frames were used."), err=True
            )
    for source, message in outcome.failures:
        typer.echo(printable(f"error: {source}: {message}"), err=True)
    if outcome.paths == [output]:
        typer.echo(printable(f"Wrote {output}, and its recipe beside it"))
    elif count := len(outcome.paths):
        typer.echo(printable(f"Wrote {count} video{'s' * (count > 1)}, listed in {output / 'manifest.csv'}"))
