from pathlib import Path
from typing import Annotated

import typer

import vqa
from service.cli import options
from service.cli.terminal import printable, progress_bar


def command(
    video: Annotated[Path, typer.Argument(help="A video, or a folder of numbered pictures.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The video to write: .mp4, .mov or .mkv.")],
    mode: Annotated[
        str, typer.Option(help="colour for the skin's flush, or motion for the head's bounce.")
    ] = "colour",
    band_bpm: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The rates to magnify. Default: around the measured one."),
    ] = None,
    gain: Annotated[
        float | None,
        typer.Option(help="How many times a change is added. Default: 50 for colour, 20 for motion."),
    ] = None,
    model: options.Model = None,
    frame_rate_hz: options.FrameRate = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a video of the steadied face in which the pulse can be seen."""
    with progress_bar("Magnifying") as progress:
        path, (low_bpm, high_bpm), measurement = vqa.magnify(
            video,
            output,
            mode=mode,
            band_bpm=band_bpm,
            gain=gain,
            model=model,
            frame_rate_hz=frame_rate_hz,
            overwrite=overwrite,
            progress=progress,
        )
    reading = f", around the reading of {measurement.heart_rate_bpm:g} bpm" if measurement else ""
    typer.echo(
        f"Wrote {printable(str(path))}, with {mode} magnified from {low_bpm:g} to {high_bpm:g} bpm{reading}."
    )
    if not measurement or measurement.status != "ok":
        doubt = "The reading is uncertain" if measurement else "No rate was measured"
        typer.echo(f"{doubt}, so what you see may be magnified noise.")
