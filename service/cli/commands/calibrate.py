from pathlib import Path
from typing import Annotated

import typer

from service.cli import options
from service.cli.terminal import print_json, print_skipped, printable, progress_bar


def command(
    data: options.Labelled,
    output: Annotated[Path, typer.Option("--output", "-o", help="The new bundle's folder.")],
    backend: options.Backend = None,
    model: Annotated[
        Path | None, typer.Option(help="The bundle to start from. Default: the shipped one.")
    ] = None,
    score: Annotated[
        str | None,
        typer.Option(
            help="combined, normalised, quality_aware, absolute or thesis. Default: the first that the data allows."
        ),
    ] = None,
    confidence_level: Annotated[
        float, typer.Option(help="The level to check the data against. Others work too.")
    ] = 0.9,
    only: options.Only = None,
    column: options.Column = None,
    reference_column: options.ReferenceColumn = None,
    subject_pattern: options.SubjectPattern = None,
    cache: options.Cache = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Calibrate the intervals on your own labelled videos, waveforms or estimates."""
    from vqa.training.calibrate import calibrate
    from vqa.trials.labelled import Selection

    with progress_bar("Reading recordings") as progress:
        made = calibrate(
            data,
            output,
            Selection(backend, only or (), column, reference_column, subject_pattern, cache),
            model=model,
            score=score,
            confidence_level=confidence_level,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    print_skipped(made["skipped"])
    if not made["people_known"]:
        typer.echo(
            "warning: each recording was taken as a different person. If that is not so, add a subject column.",
            err=True,
        )
    if as_json:
        return print_json(made)
    people = made["subjects"] or made["simulated_subjects"]
    typer.echo(
        f"Calibrated {printable(made['backend'])} on {made['samples']} readings "
        f"of {people} {made['source']} people ({made['score']} score)."
    )
    if made["held_out_coverage"] is not None:
        typer.echo(
            f"Calibrated on half of them and tested on the rest, {100 * confidence_level:g}% intervals held "
            f"{made['held_out_coverage']:.0%} of the time, "
            f"with a median width of {made['held_out_median_width_bpm']:.1f} bpm."
        )
    typer.echo(f"Wrote {printable(str(output))}. Use it with --model.")
