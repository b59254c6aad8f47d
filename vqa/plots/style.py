"""The look that all charts share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from vqa.files import atomic_path

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
SERIES = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#d55e00", "#666666")
STATUS_COLOURS = {"ok": "#009e73", "uncertain": "#e69f00", "no_reading": "#999999"}
_SETTINGS: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler("color", SERIES),
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "text.parse_math": False,  # names from users stay text
}


@contextmanager
def chart(path: Path, size: tuple[float, float], *, overwrite: bool) -> Iterator[Figure]:
    """Yield a figure of `size` inches, and save it afterwards."""
    with matplotlib.rc_context(_SETTINGS):
        figure = Figure(size, layout="constrained")
        yield figure
        with atomic_path(path, overwrite=overwrite) as scratch:
            figure.savefig(scratch, dpi=110)
