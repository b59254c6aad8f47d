"""Results in words, for a terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from vqa import Issue, Measurement, Precheck, Quality

_COLOURS = {
    "ok": "green",
    "pass": "green",
    "uncertain": "yellow",
    "warn": "yellow",
    "no_reading": "red",
    "fail": "red",
}


def headline(result: "Measurement") -> str:
    if result.interval_bpm is None:
        return "no reading"
    low, high = result.interval_bpm
    interval = f"{100 * result.confidence_level:g}% interval {low:.1f} to {high:.1f}"
    if result.status == "ok":
        return f"{result.heart_rate_bpm:.1f} bpm, {interval}"
    return f"perhaps {result.heart_rate_bpm:.0f} bpm, {interval}"


def print_measurement(result: "Measurement") -> None:
    _line("Heart rate", headline(result), result.status)
    for sentence in result._alternatives():
        _line("", sentence)
    caution = ": too wide to rely on" if result.status == "uncertain" else ""
    _line("Status", result.status + caution, result.status)
    if len(result.windows) > 1:
        good = [window.heart_rate_bpm or 0 for window in result.windows if window.status == "ok"]
        spread = f", from {min(good):.0f} to {max(good):.0f} bpm" if len(good) > 1 else ""
        _line("Windows", f"{len(good)} of {len(result.windows)} ok{spread}")
    for name, part in result._vitals():
        is_given = part.status != "no_reading"
        _line(name, f"{part.status}: {part._sentence()}" if is_given else f"none. {part.issues[0].message}")
    if result.quality:
        _print_quality(result.quality)
    about = result.calibration
    people = about["subjects"] or about["simulated_subjects"]
    _line("Backend", f"{result.backend}, calibrated on {people} {about['source']} people")
    _print_issues(result.issues)


def print_precheck(result: "Precheck") -> None:
    _line("Verdict", result.verdict, result.verdict)
    _print_quality(result.quality)
    _print_issues(result.issues)


def _print_quality(quality: "Quality") -> None:
    _line("Quality", f"{quality.score} of 100 (ML_QM {quality.ml_qm:.2f}, WS_QM {quality.ws_qm:.2f})")
    if shares := [
        f"{name.replace('_', ' ')} {share:.0%}" for name, share in quality.factors.items() if share >= 0.1
    ]:
        _line("WS_QM from", ", ".join(shares))


def _print_issues(issues: Sequence["Issue"]) -> None:
    from vqa.results import NOTICE

    if issues:
        typer.echo()
    for issue in issues:
        spans = [f"{start_s:.0f}-{end_s:.0f} s" for start_s, end_s in issue.spans_s]
        when = f", at {', '.join(spans[:4])}{' and later' if len(spans) > 4 else ''}" if spans else ""
        typer.echo(f"- {issue.message} ({issue.code}{when})")
    typer.secho(f"\n{NOTICE}", dim=True)


def _line(label: str, text: str, status: str | None = None) -> None:
    from service.cli.terminal import printable

    typer.echo(
        f"{label:<12}" + typer.style(printable(text), fg=_COLOURS.get(status or ""), bold=bool(status))
    )
