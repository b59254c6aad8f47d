from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import vqa
from service.cli import options
from service.cli.report import headline
from service.cli.terminal import print_json


def command(
    source: Annotated[str, typer.Argument(help="A camera's number, a stream's URL or a video file.")] = "0",
    backend: options.Backend = None,
    confidence_level: options.ConfidenceLevel = 0.9,
    model: options.Model = None,
    tolerance_bpm: options.Tolerance = 5.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON a second.")] = False,
    frame_rate_hz: options.FrameRate = None,
) -> None:
    """Follow a camera, a stream or a file, with a reading every second. Ctrl-C stops it."""
    from vqa.results import NOTICE
    from vqa.video.live import open_live

    monitor = vqa.Monitor(
        backend=backend, confidence_level=confidence_level, model=model, tolerance_bpm=tolerance_bpm
    )
    is_camera = source.isdecimal() and len(source) < 4 and not Path(source).exists()
    read_any = False
    with suppress(KeyboardInterrupt):
        for result in monitor.follow(open_live(int(source) if is_camera else source, frame_rate_hz)):
            read_any |= result.status != "no_reading"
            if as_json:
                print_json(result.to_dict(), indent=None)
            else:
                advice = result.issues[0].message if result.issues else ""
                typer.echo(
                    f"{result.windows[0].end_s:5.0f} s  {result.status:<10}  {headline(result):<44}  {advice}".rstrip()
                )
    typer.echo(NOTICE, err=True)
    raise typer.Exit(0 if read_any else 1)
