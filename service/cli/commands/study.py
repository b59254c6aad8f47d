from pathlib import Path
from typing import Annotated

import typer

import vqa
from service.cli import batch, options
from service.cli.terminal import print_skipped, print_table, printable, progress_bar


def command(
    dataset: options.Dataset,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for tables and charts. A rerun resumes.")
    ],
    grid: Annotated[
        list[str] | None, typer.Option(help="thesis (the default), telehealth or quick. Repeatable.")
    ] = None,
    apply: Annotated[
        list[str] | None, typer.Option(help="A condition of your own, such as fps=0.5. Repeatable.")
    ] = None,
    backend: Annotated[
        list[str] | None, typer.Option(help="Repeatable. Default: every built-in one but the networks.")
    ] = None,
    only: options.Only = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Use at most this many recordings.")] = None,
    model: options.Model = None,
    cache: options.Cache = None,
    workers: options.Workers = None,
    scheduler: batch.Scheduler = None,
    timeout_s: batch.Timeout = batch.TIMEOUT_S,
) -> None:
    """Measure how much each degradation raises each backend's error."""
    with progress_bar("Studying") as progress:
        result = vqa.study(
            dataset,
            output,
            grid=grid,
            apply=apply,
            backend=backend,
            only=only,
            limit=limit,
            model=model,
            cache=cache,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            progress=progress,
        )
    print_skipped(result.skipped)
    errors = {(row["factor"], row["backend"]): f"{row['mae_bpm']:.1f}" for row in result.factors}
    factors, backends = (list(dict.fromkeys(key[side] for key in errors)) for side in (0, 1))
    typer.echo(f"Mean absolute error in bpm, on {result.recordings} {result.source} recordings:")
    print_table(
        ["Factor", *backends],
        ([factor, *(errors.get((factor, name), "-") for name in backends)] for factor in factors),
    )
    typer.echo(f"Wrote the tables and charts to {printable(str(output))}.")
