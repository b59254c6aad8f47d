from pathlib import Path
from typing import Annotated

import typer

import vqa
from service.cli import batch
from service.cli.options import Seed, Workers
from service.cli.terminal import print_skipped, printable, progress_bar


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write. A rerun resumes.")],
    portraits: Annotated[
        Path | None,
        typer.Argument(help="A folder of frontal portraits. Without one, a sample portrait is used."),
    ] = None,
    clips: Annotated[int, typer.Option(help="Recordings per portrait; twice that for a dark one.")] = 4,
    conditions: Annotated[str, typer.Option(help="mixed, good or no_pulse.")] = "mixed",
    duration_s: Annotated[float | None, typer.Option(help="Length of each. Default: 10 to 60 s.")] = None,
    finger_ppg: Annotated[
        Path | None, typer.Option(help="Real beat shapes and rhythms, in the Welltory PPG layout.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: batch.Scheduler = None,
    timeout_s: batch.Timeout = batch.TIMEOUT_S,
) -> None:
    """Turn portraits into a labelled dataset of videos with a known pulse."""
    with progress_bar("Simulating") as progress:
        made = vqa.simulate(
            portraits,
            output,
            clips=clips,
            conditions=conditions,
            duration_s=duration_s,
            finger_ppg=finger_ppg,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            progress=progress,
        )
    print_skipped(made.skipped)
    typer.echo(f"{made._headline()}: {printable(str(output / 'manifest.csv'))}")
