"""`vqa degrade`: apply degradations to a video or a dataset."""

from pathlib import Path
from typing import Annotated

import typer

import vqa
from service.cli import batch, options
from service.cli.terminal import print_table, printable, progress_bar
from vqa.errors import ParameterError, check_option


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
        float | None,
        typer.Option(help="Read VIDEO as one video filmed at this rate: a folder of pictures, or a file."),
    ] = None,
    workers: options.Workers = None,
    scheduler: batch.Scheduler = None,
    timeout_s: batch.Timeout = batch.TIMEOUT_S,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")] = False,
) -> None:
    """Degrade a video or a dataset, repeatably.

    Example: vqa degrade face.mp4 -o dim.mp4 --apply fps=0.5 --apply brightness=0.25

    The output is lossless, unless the last step is a codec.
    """
    if show_list:
        _list(grid)
        return
    if source is None:
        raise ParameterError("There is no video to degrade. Name a video or a folder.")
    if output is None and contact_sheet is None:
        raise ParameterError("There is nowhere to write. Pass -o, --contact-sheet or both.")
    with progress_bar("Degrading") as progress:
        made = vqa.degrade(
            source,
            output,
            apply=apply,
            recipe=recipe,
            grid=grid,
            seed=seed,
            contact_sheet=contact_sheet,
            frame_rate_hz=frame_rate_hz,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            overwrite=overwrite,
            progress=progress,
        )
    if output:
        _report(made, output)
    if contact_sheet:
        typer.echo(printable(f"Drew {contact_sheet}"))
    if made.failures:
        raise typer.Exit(2)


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


def _report(made: "vqa.DegradedCopies", output: Path) -> None:
    for source, faults in made.faults.items():
        named = ", ".join(sorted(faults)).replace("_", " ")
        typer.echo(printable(f"warning: {source}: {named}. Only the readable frames were used."), err=True)
    for source, message in made.failures:
        typer.echo(printable(f"error: {source}: {message}"), err=True)
    if output.is_file():
        typer.echo(printable(f"Wrote {output}, and its recipe beside it"))
    elif count := len(made.rows):
        typer.echo(printable(f"Wrote {count} video{'s' * (count > 1)}, listed in {output / 'manifest.csv'}"))
