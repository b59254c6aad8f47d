"""The three charts of an evaluation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from vqa.arrays import Array
from vqa.plots.style import STATUS_COLOURS, chart


def plot_evaluation(summary: dict[str, Any], results: Array, folder: Path, *, overwrite: bool) -> None:
    about = _about(summary, results)
    with chart(folder / "bland_altman.png", (7.5, 5), overwrite=overwrite) as figure:
        bland_altman(figure.subplots(), results, f"Bland-Altman: {about}")
    with chart(folder / "coverage.png", (11, 5), overwrite=overwrite) as figure:
        by_level, by_group = figure.subplots(1, 2)
        figure.suptitle(f"Coverage: {about}")
        _coverage_by_level(by_level, summary)
        _coverage_by_group(by_group, summary)
    with chart(folder / "risk_yield.png", (7.5, 5), overwrite=overwrite) as figure:
        _risk_against_yield(figure.subplots(), results, f"Risk against yield: {about}")


def draw_evaluation(figure: Figure, summary: dict[str, Any], results: Array) -> None:
    figure.set_size_inches(11, 8.5)
    figure.suptitle(_about(summary, results), fontweight="bold")
    errors, risk, by_level, by_group = figure.subplots(2, 2).flat
    bland_altman(errors, results, "Bland-Altman")
    _risk_against_yield(risk, results, "Risk against yield")
    _coverage_by_level(by_level, summary)
    _coverage_by_group(by_group, summary)


def _about(summary: dict[str, Any], results: Array) -> str:
    return f"{summary['backend']}, {len(results)} {summary['scores_unit']}s, {summary['data']} data"


def bland_altman(axes: Axes, results: Array, title: str) -> None:
    errors = results["estimate_bpm"] - results["reference_bpm"]
    axes.set(
        title=title,
        xlabel="Mean of estimate and reference (bpm)",
        ylabel="Estimate less reference (bpm)",
    )
    for status in ("uncertain", "ok"):
        if (rows := results["status"] == status).any():
            means = results["reference_bpm"][rows] + errors[rows] / 2
            axes.scatter(
                means, errors[rows], s=12, alpha=0.6, linewidths=0, color=STATUS_COLOURS[status], label=status
            )
    if len(ok := errors[results["status"] == "ok"]) > 1:
        low, high = ok.mean() - 1.96 * ok.std(ddof=1), ok.mean() + 1.96 * ok.std(ddof=1)
        axes.axhline(ok.mean(), color="#333333", linewidth=1, label=f"bias of ok: {ok.mean():.1f}")
        axes.axhline(
            low,
            color="#333333",
            linewidth=1,
            linestyle="--",
            label=f"95% limits of ok: {low:.1f} to {high:.1f}",
        )
        axes.axhline(high, color="#333333", linewidth=1, linestyle="--")
    if axes.has_data():
        axes.legend()


def _coverage_by_level(axes: Axes, summary: dict[str, Any]) -> None:
    axes.plot([0.45, 1], [0.45, 1], color="#333333", linestyle="--", linewidth=1, label="promised")
    for row in summary["scores"]:
        by_level = row["coverage_by_level"]
        axes.plot(
            list(map(float, by_level)), list(by_level.values()), marker="o", markersize=4, label=row["score"]
        )
    axes.set(title="By confidence level and score", xlabel="Confidence level", ylabel="Coverage")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()


def _coverage_by_group(axes: Axes, summary: dict[str, Any]) -> None:
    groups = [group for group in summary["groups"] if group["unit"] == summary["scores_unit"]][::-1]
    for place, group in enumerate(groups):
        axes.plot(group["ranges"]["coverage"] or [np.nan] * 2, [place] * 2, color="C0")
        axes.plot(group["coverage"], place, "o", color="C0")
    labels = [
        f"{group['by'].replace('_', ' ')}: {group['group']} ({group['count']})".removeprefix("all: ")
        for group in groups
    ]
    axes.set_yticks(range(len(groups)), labels)
    axes.axvline(summary["confidence_level"], color="#333333", linestyle="--", linewidth=1)
    axes.set(title="By group, with 95% range over people", xlabel="Coverage")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _risk_against_yield(axes: Axes, results: Array, title: str) -> None:
    """What it costs to keep more readings, taking the most trusted first."""
    wrong = ~(np.abs(results["estimate_bpm"] - results["reference_bpm"]) <= 5)
    kept = np.arange(1, len(results) + 1)
    for column, label in (("scale", "by the interval's scale"), ("ml_qm", "by video quality alone")):
        if np.isfinite(results[column]).any():
            axes.plot(
                kept / len(results),
                np.cumsum(wrong[np.argsort(results[column], kind="stable")]) / kept,
                label=label,
            )
    if (ok := results["status"] == "ok").any():
        axes.plot(ok.mean(), wrong[ok].mean(), "o", color="#333333", label="status ok")
    axes.set(
        title=title,
        xlabel="Share kept",
        ylabel="Share of those more than 5 bpm off",
        xlim=(0, 1),
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if axes.has_data():
        axes.legend()
