from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import Cache, Dataset, Overwrite, Seed, Workers
from service.cli.terminal import print_skipped, print_table, printable, progress_bar


def command(
    dataset: Dataset,
    output: Annotated[Path, typer.Option("--output", "-o", help="The bundle's folder.")],
    copies: Annotated[int, typer.Option(min=0, help="Degraded copies of each recording.")] = 2,
    readers: Annotated[
        bool,
        typer.Option("--readers", help="Also fit the models that pick the rate. Needs 40 people or more."),
    ] = False,
    study: Annotated[
        Path | None,
        typer.Option(help="A vqa study's folder, for WS_QM's prior. Default: the copies' own rise in error."),
    ] = None,
    credit: Annotated[str, typer.Option(help="The data's sources, for the model card.")] = "",
    cache: Cache = None,
    seed: Seed = 0,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit WS_QM and ML_QM on a labelled dataset, and write a model bundle."""
    from vqa.experiments.train import train

    with progress_bar("Reading recordings") as progress:
        bundle, skipped = train(
            dataset,
            output,
            copies=copies,
            readers=readers,
            study=study,
            credit=credit,
            cache=cache,
            seed=seed,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    print_skipped(skipped)
    typer.echo(f"Correlation with the error, on {bundle.provenance['source']} data:")
    columns = ("training", "test", "model", "recordings", "pearson", "spearman")
    rows = bundle.provenance["quality_report"]
    print_table(columns, ([("-" if row[name] is None else row[name]) for name in columns] for row in rows))
    if next(iter(bundle.calibrations.values())).score == "normalised":
        typer.echo(
            "Too few people to calibrate on, so the intervals keep the shipped, simulated calibration."
        )
    typer.echo(f"Wrote {printable(str(output))}. Use it with --model; MODEL_CARD.md describes it.")
