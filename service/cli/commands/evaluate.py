import math
from pathlib import Path
from typing import Annotated, Any

import typer

import vqa
from service.cli import batch, options
from service.cli.terminal import print_data_notes, print_json, print_table, printable, progress_bar

_OVERALL = {
    "mae_bpm": "MAE (bpm)",
    "rmse_bpm": "RMSE (bpm)",
    "mape_pct": "MAPE (%)",
    "bias_bpm": "Bias (bpm)",
    "within_5_bpm": "Within 5 bpm",
    "mae_all_bpm": "MAE with refused estimates (bpm)",
    "guess_mean_mae_bpm": "MAE of guessing the mean (bpm)",
    "share_ok": "Share ok",
    "ok_within_5_bpm": "Within 5 bpm, of those ok",
    "share_no_reading": "Share without a reading",
    "coverage": "Coverage",
    "median_width_bpm": "Median width (bpm)",
    "set_coverage": "Coverage of the plausible ranges",
    "mean_set_size_bpm": "Their mean size (bpm)",
}
_QUANTITIES = {"breathing": "Breaths a minute", "rmssd": "RMSSD (ms)", "sdnn": "SDNN (ms)"}
_VITALS = {
    "mae": "MAE",
    "bias": "Bias",
    "share_ok": "Share ok",
    "ok_within_tolerance": "Within the tolerance, of those ok",
    "share_no_reading": "Share without a reading",
    "coverage": "Coverage",
    "median_width": "Median width",
}


def command(
    data: options.Labelled,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for the tables and charts.")
    ] = None,
    backend: options.Backend = None,
    model: options.Model = None,
    confidence_level: options.ConfidenceLevel = 0.9,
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
    """Report error, coverage and width on labelled data, overall and by group."""
    with progress_bar("Reading recordings") as progress:
        summary = vqa.evaluate(
            data,
            output,
            backend=backend,
            only=only,
            column=column,
            reference_column=reference_column,
            subject_pattern=subject_pattern,
            cache=cache,
            model=model,
            confidence_level=confidence_level,
            tolerance_bpm=tolerance_bpm,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            overwrite=overwrite,
            progress=progress,
        ).summary
    print_data_notes(summary)
    if seen := summary["seen_before"]:
        typer.echo(
            f"warning: the model was fitted or calibrated on {seen} of these recordings, which flatters it.",
            err=True,
        )
    if as_json:
        return print_json(summary)
    _print_summary(summary) if summary["calibration"] else _print_errors(summary["groups"][0])
    _print_vitals(summary["vitals"])
    if output:
        typer.echo(f"Wrote the tables and charts to {printable(str(output))}.")


def _print_errors(group: dict[str, Any]) -> None:
    typer.echo("In brackets: the 95% range from resampling people.")
    rows = ([label, _ranged(group, name)] for name, label in _OVERALL.items() if not math.isnan(group[name]))
    print_table(["", f"{group['count']} estimates, {group['people']} people"], rows)


def _print_summary(summary: dict[str, Any]) -> None:
    typer.echo(
        f"{printable(summary['backend'])} on {summary['data']} data, "
        f"with {100 * summary['confidence_level']:g}% intervals. "
        "In brackets: the 95% range from resampling people."
    )
    overall = [group for group in summary["groups"] if group["by"] == "all"]
    if overall:
        heads = ["", *(f"{group['count']} {group['unit']}s, {group['people']} people" for group in overall)]
        print_table(
            heads, ([label, *(_ranged(group, name) for group in overall)] for name, label in _OVERALL.items())
        )
        print_table(
            (f"{summary['scores_unit'].capitalize()}s", "Count", "MAE", "Ok", "Coverage", "Width"),
            (
                (
                    f"{group['by'].replace('_', ' ')}: {group['group']}",
                    group["count"],
                    *(_shown(name, group[name]) for name in ("mae_bpm", "share_ok")),
                    _ranged(group, "coverage"),
                    _shown("median_width_bpm", group["median_width_bpm"]),
                )
                for group in summary["groups"]
                if group["unit"] == summary["scores_unit"] and group["by"] != "all"
            ),
        )
        names: tuple[str, ...] = (
            "coverage",
            "median_width_bpm",
            "mean_width_bpm",
            "interval_score_bpm",
            "share_ok",
        )
        names += ("set_coverage", "mean_set_size_bpm")
        print_table(
            (
                "Score",
                "Coverage",
                "Median width",
                "Mean width",
                "Interval score",
                "Ok, of readings",
                "Ranges' coverage",
                "Ranges' size",
            ),
            ([row["score"], *(_shown(name, row[name]) for name in names)] for row in summary["scores"]),
        )
    if summary["waveform_band_coverage"] is not None:
        typer.echo(
            f"The waveform's band held {summary['waveform_band_coverage']:.1%} of the reference's frames."
        )
    if any(summary["no_pulse"].values()):
        typer.echo(
            "Recordings without a pulse: "
            + ", ".join(f"{count} {status}" for status, count in summary["no_pulse"].items())
            + "."
        )


def _print_vitals(vitals: dict[str, dict[str, Any]]) -> None:
    if not vitals:
        return
    print_table(
        ("", *(_QUANTITIES[name] for name in vitals)),
        [
            ["Recordings", *(found["count"] for found in vitals.values())],
            *(
                [label, *(_shown(name, found[name]) for found in vitals.values())]
                for name, label in _VITALS.items()
            ),
        ],
    )
    if "without_breath" in (breathing := vitals.get("breathing", {})):
        typer.echo(
            f"Recordings without a breath: {breathing['without_breath']}, {breathing['ok_without_breath']} of them ok."
        )


def _ranged(group: dict[str, Any], name: str) -> str:
    edges = group["ranges"][name]
    return _shown(name, group[name]) + (
        f" ({_shown(name, edges[0])} to {_shown(name, edges[1])})" if edges else ""
    )


def _shown(name: str, value: float) -> str:
    is_share = name.startswith("share") or "coverage" in name or "within" in name
    return "-" if math.isnan(value) else f"{value:.1%}" if is_share else f"{value:.1f}"
