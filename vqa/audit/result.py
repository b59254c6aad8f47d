"""What `vqa.audit_dataset` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vqa.audit.rows import COLUMNS, Row, worst_first
from vqa.audit.store import REPORT
from vqa.datasets import Recording
from vqa.display import Result, Rows
from vqa.files import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = ("path", "status", "keep", "reasons", "score", "heart_rate_bpm", "reference_bpm")


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Result):
    """`to_dict` gives `summary.json`, and `to_frame` gives `recordings.csv`."""

    path: Path
    summary: dict[str, Any]
    examined: int  # in this run; the others were stored
    _found: list[Row]

    @property
    def report(self) -> Path:
        return self.path / REPORT

    @property
    def kept(self) -> list[Recording]:
        """The recordings that are fit for use, as a dataset for the other functions."""
        return [row.recording for row in self._found if row.is_kept]

    def to_dict(self) -> dict[str, Any]:
        return plain(self.summary)

    def _headline(self) -> str:
        return f"Keep {self.summary['kept']} of {self.summary['recordings']} recordings."

    def _remarks(self) -> list[str]:
        return [*self.summary["left_out"]["keep"], *self.summary["left_out"]["dataset"]]

    def _rows(self) -> Rows:
        return [_cells(row) for row in self._found]

    def _shown_rows(self) -> Rows:
        return [
            {name: cells[name] for name in _SHOWN} for cells in map(_cells, worst_first(self._found)[:99])
        ]

    def _draw(self, figure: "Figure") -> None:
        from vqa.plots.style import bars

        figure.suptitle(self._headline(), fontweight="bold")
        statuses, reasons = figure.subplots(1, 2)
        bars(statuses, self.summary["statuses"], "Status", "Recordings")
        bars(reasons, self.summary["reasons"], "Reasons to reject", "Recordings")


def _cells(row: Row) -> dict[str, Any]:
    return dict.fromkeys(COLUMNS) | row.cells() | {"keep": row.is_kept, "covered": row.is_covered}
