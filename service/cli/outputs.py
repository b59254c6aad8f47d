"""The optional files of `measure` and `demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vqa.display import PLOT_SUFFIXES
from vqa.errors import OutputError, check_option
from vqa.files import check_free, write_csv

if TYPE_CHECKING:
    from vqa import Measurement

Plot = Annotated[
    Path | None, typer.Option(help="Draw the waveform, spectrum and rate to this PNG, SVG or PDF.")
]
WaveformFile = Annotated[
    Path | None, typer.Option("--waveform", help="Write the waveform and its band to this CSV.")
]


def check_outputs(source: Path | None, plot: Path | None, waveform: Path | None, overwrite: bool) -> None:
    if plot:
        check_option("ending for a plot,", plot.suffix.lower(), PLOT_SUFFIXES)
    paths = [path.resolve() for path in (source, plot, waveform) if path]
    if len(set(paths)) < len(paths):
        raise OutputError("The input and each output need a name of their own.")
    for path in filter(None, (plot, waveform)):
        check_free(path, overwrite=overwrite)


def write_outputs(result: "Measurement", plot: Path | None, waveform: Path | None, overwrite: bool) -> None:
    if waveform:
        wave, columns = result.waveform, ("time_s", "pulse", "lower", "upper")
        series = (
            [values.round(4) for values in (wave.times_s, wave.pulse, wave.lower, wave.upper)] if wave else []
        )
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*series, strict=True))
        write_csv(waveform, columns, rows, overwrite=overwrite)
    if plot:
        result.plot(plot, overwrite=overwrite)
