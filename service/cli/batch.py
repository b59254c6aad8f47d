"""The options of every command that works through many recordings."""

from typing import Annotated

import typer

TIMEOUT_S = 600.0  # the functions' own default; importing it would slow `vqa --help`
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Timeout = Annotated[float, typer.Option(help="Give up on a recording after this long without progress.")]
