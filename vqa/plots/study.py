"""The two charts of a study."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vqa.arrays import Array
from vqa.plots.style import SERIES, chart

Rows = list[dict[str, Any]]


def plot_study(factors: Rows, conditions: Rows, about: str, folder: Path) -> None:
    with chart(folder / "factors.png", (11, 4.8), overwrite=True) as figure:
        draw_factors(figure, factors, about)
    names, backends, errors = _grid(conditions, "condition", "mae_bpm")
    with chart(
        folder / "conditions.png", (4.5 + 0.7 * len(backends), 1.2 + 0.21 * len(names)), overwrite=True
    ) as figure:
        axes = figure.subplots()
        axes.imshow(errors, cmap="YlOrRd", vmin=0, vmax=max(errors.max(), 10), aspect="auto")
        for (row, column), value in np.ndenumerate(errors):
            colour = "white" if value > 0.6 * max(errors.max(), 10) else "black"
            axes.text(column, row, f"{value:.1f}", ha="center", va="center", size=8, color=colour)
        axes.set_xticks(range(len(backends)), backends)
        axes.set_yticks(range(len(names)), names, size=8)
        axes.xaxis.tick_top()
        axes.grid(False)
        figure.suptitle(f"Mean absolute error (bpm): {about}")


def draw_factors(figure: Figure, factors: Rows, about: str) -> None:
    names, backends, rises = _grid(
        [row for row in factors if row["factor"] != "original"], "factor", "rise_bpm"
    )
    order = np.argsort(-rises.mean(1)).tolist() if names else []
    axes, width = figure.subplots(), 0.84 / max(len(backends), 1)
    for index, backend in enumerate(backends):
        axes.bar(
            np.arange(len(names)) + (index + 0.5) * width - 0.42,
            rises[order, index],
            width,
            label=backend,
            hatch="////" * (index // len(SERIES)),  # the colours repeat
        )
    axes.set_xticks(range(len(names)), [names[index].replace("_", " ") for index in order])
    axes.set(title=f"Rise in error per factor: {about}", ylabel="Rise in mean absolute error (bpm)")
    axes.grid(False, axis="x")
    if backends:
        figure.legend(loc="outside right center")


def _grid(rows: Rows, key: str, value: str) -> tuple[list[str], list[str], Array]:
    names, backends = (list(dict.fromkeys(row[column] for row in rows)) for column in (key, "backend"))
    grid = np.zeros((len(names), len(backends)))
    for row in rows:
        grid[names.index(row[key]), backends.index(row["backend"])] = row[value]
    return names, backends, grid
