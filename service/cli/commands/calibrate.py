from pathlib import Path
from typing import Annotated

import typer

import vqa
from service.cli import batch, options
from service.cli.terminal import print_data_notes, print_json, printable, progress_bar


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
    max_wrong: Annotated[
        float | None,
        typer.Option(
            help="Make ok so strict that at most this share of ok readings is beyond the tolerance."
        ),
    ] = None,
    bound_confidence: Annotated[float, typer.Option(help="How sure the bound of --max-wrong is.")] = 0.9,
    tolerance_bpm: options.Tolerance = 5.0,
    only: options.Only = None,
    column: options.Column = None,
    reference_column: options.ReferenceColumn = None,
    subject_pattern: options.SubjectPattern = None,
    cache: options.Cache = None,
    workers: options.Workers = None,
    scheduler: batch.Scheduler = None,
    timeout_s: batch.Timeout = batch.TIMEOUT_S,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Calibrate the intervals on your own labelled videos, waveforms, colour traces or estimates."""
    with progress_bar("Reading recordings") as progress:
        made = vqa.calibrate(
            data,
            output,
            backend=backend,
            only=only,
            column=column,
            reference_column=reference_column,
            subject_pattern=subject_pattern,
            cache=cache,
            model=model,
            score=score,
            confidence_level=confidence_level,
            max_wrong=max_wrong,
            bound_confidence=bound_confidence,
            tolerance_bpm=tolerance_bpm,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            overwrite=overwrite,
            progress=progress,
        )
    print_data_notes(made.summary)
    for warning in made.summary["warnings"]:
        typer.echo(f"warning: {warning}", err=True)
    if as_json:
        return print_json(made.to_dict())
    for line in (made._headline(), *made._held_out(), *made._bound(), *made._vitals()):
        typer.echo(printable(line))
    typer.echo(f"Wrote {printable(str(output))}. Use it with --model.")
