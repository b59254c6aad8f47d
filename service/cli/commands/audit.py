import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

import vqa
from service.cli import batch
from service.cli.options import Backend, ConfidenceLevel, Json, Model, Segformer, Tolerance, Workers
from service.cli.terminal import print_json, print_table, printable

_LOG_EVERY_S = 30
_MOST_LINES = 8


def command(
    dataset: Annotated[Path, typer.Argument(help="A folder of videos, a public dataset, or a manifest.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The audit's folder. A rerun into it resumes.")
    ],
    strict: Annotated[
        bool, typer.Option("--strict", help="Also reject warnings and uncertain readings.")
    ] = False,
    faces: Annotated[bool, typer.Option("--faces", help="Show people's faces in the report.")] = False,
    backend: Backend = None,
    confidence_level: ConfidenceLevel = 0.9,
    tolerance_bpm: Tolerance = 5.0,
    model: Model = None,
    segformer: Segformer = None,
    workers: Workers = None,
    scheduler: batch.Scheduler = None,
    timeout_s: batch.Timeout = 120,
    retry_errors: Annotated[
        bool, typer.Option("--retry-errors", help="Try again what ended in an error before.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the audit of another dataset.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Find which recordings of a dataset are fit for use, and whom it leaves out."""
    stages: list[str] = []
    with _progress() as progress:
        result = vqa.audit_dataset(
            dataset,
            output,
            backend=backend,
            confidence_level=confidence_level,
            tolerance_bpm=tolerance_bpm,
            model=model,
            segformer=segformer,
            strict=strict,
            faces=faces,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            retry_errors=retry_errors,
            overwrite=overwrite,
            progress=lambda done, total: progress(stages[-1], done, total),
            on_stage=stages.append,
        )
    if as_json:
        print_json(result.summary)
    else:
        _print_summary(result.summary, result.examined, output)


@contextmanager
def _progress() -> Iterator[Callable[[str, float, float | None], None]]:
    """A bar on a terminal. An audit also runs for hours into a log, which gets a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

        # One recording may take minutes, so the time left needs a long memory.
        columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
        with Progress(
            *columns, console=Console(stderr=True), transient=True, speed_estimate_period=3600
        ) as bar:
            task = bar.add_task("Listing", total=None)
            yield (
                lambda stage, done, total: (
                    bar.update(task, completed=done)
                    if done
                    else bar.reset(task, total=total, description=stage)
                )
            )
        return
    started_s = logged_s = time.monotonic()

    def log(stage: str, done: float, total: float | None) -> None:
        nonlocal started_s, logged_s
        now_s = time.monotonic()
        if not done:
            started_s = logged_s = now_s
        elif total and done < total and now_s - logged_s >= _LOG_EVERY_S:
            logged_s, left = now_s, timedelta(seconds=round((now_s - started_s) * (total - done) / done))
            typer.echo(f"{stage}: {done:.0f} of {total:.0f}, about {left} left.", err=True)

    yield log


def _print_summary(summary: dict[str, Any], examined: int, output: Path) -> None:
    total = summary["recordings"]
    typer.secho(f"Keep {summary['kept']} of {total} recordings.", bold=True)
    typer.echo(f"Examined {examined} now; {total - examined} were done before.")
    typer.echo(
        "Status: " + ", ".join(f"{count} {status}" for status, count in summary["statuses"].items()) + "."
    )
    if summary["reasons"]:
        print_table(("reason to reject", "recordings"), list(summary["reasons"].items())[:_MOST_LINES])
    for title, key in (("Left out of the dataset", "dataset"), ("Left out of the keep list", "keep")):
        if lines := summary["left_out"][key]:
            typer.echo(f"{title}:")
            for line in lines[:_MOST_LINES]:
                typer.echo(f"- {printable(line)}")
    typer.echo(
        f"\nOpen {printable(str(output / 'report.html'))}. Beside it: recordings.csv, keep.csv, summary.json."
    )
