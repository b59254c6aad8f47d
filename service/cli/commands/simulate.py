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
        list[Path] | None,
        typer.Argument(
            metavar="[PORTRAITS_OR_VIDEOS]...",
            help="Frontal portraits, or videos of faces: files, folders or a manifest. Default: a sample portrait.",
        ),
    ] = None,
    clips: Annotated[
        int,
        typer.Option(help="Recordings per portrait, twice that for a dark one; or per video and amplitude."),
    ] = 4,
    conditions: Annotated[str, typer.Option(help="For portraits: mixed, good or no_pulse.")] = "mixed",
    duration_s: Annotated[
        float | None, typer.Option(help="Length of each. Default: 10 to 40 s, or a video's first 20 s.")
    ] = None,
    finger_ppg: Annotated[
        Path | None, typer.Option(help="Real beat shapes and rhythms, in the Welltory PPG layout.")
    ] = None,
    belts: Annotated[
        list[Path] | None,
        typer.Option(
            help="For portraits: real breaths, as a breathing belt's table or a folder of them. Repeat it."
        ),
    ] = None,
    amplitude_pct: Annotated[
        list[float] | None,
        typer.Option(
            help="For videos: the pulse's size in green, 0 for none. Repeat it. Default: 0.15, 0.3, 0.5."
        ),
    ] = None,
    codec: Annotated[
        str | None, typer.Option(help="For videos: h264 (default), h265, vp8, vp9, mjpeg or raw.")
    ] = None,
    crf: Annotated[
        float | None, typer.Option(help="For videos: higher compresses more. Default: 14 to 20.")
    ] = None,
    infrared: Annotated[
        bool,
        typer.Option("--infrared", help="For portraits: film with a depth camera, as flood, dot and depth."),
    ] = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: batch.Scheduler = None,
    timeout_s: batch.Timeout = batch.TIMEOUT_S,
) -> None:
    """Make a labelled dataset with a known pulse: animate portraits, or plant one in videos."""
    with progress_bar("Simulating") as progress:
        made = vqa.simulate(
            portraits or None,
            output,
            clips=clips,
            conditions=conditions,
            duration_s=duration_s,
            finger_ppg=finger_ppg,
            belts=belts,
            amplitude_pct=amplitude_pct or None,
            codec=codec,
            crf=crf,
            infrared=infrared,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            progress=progress,
        )
    print_skipped(made.skipped)
    typer.echo(f"{made._headline()}: {printable(str(output / 'manifest.csv'))}")
