"""The geometry of the report's charts. The template draws them as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vqa.arrays import Array
from vqa.audit.rows import Row

_BINS = 20
_MOST_DOTS = 2000


@dataclass(frozen=True)
class Histogram:
    """Places and heights run from 0 to 1."""

    bars: list[dict[str, Any]]
    ticks: list[float]  # the values at the left, the middle and the right
    median: float
    limit_at: float | None
    is_log: bool


def histogram(
    values: Array, kept: Array, *, limit: float | None = None, span: tuple[float, float] | None = None
) -> Histogram | None:
    known = np.isfinite(values)
    if not known.any():
        return None
    values, kept = values[known], kept[known]
    # A few wild values would squeeze the rest into one bar, so the end bars take them in.
    low, high = span or (
        np.percentile(values, 0.5, method="lower"),
        np.percentile(values, 99.5, method="higher"),
    )
    if high - low <= 1e-3 * abs(high):
        low, high = (low - abs(low) / 2, high + abs(high) / 2) if high else (0, 1)
    is_log = bool(low > 0 and high / low > 50)

    def scaled(value: Any) -> Any:
        return (
            np.log(np.maximum(value, low) / low) / np.log(high / low)
            if is_log
            else (value - low) / (high - low)
        )

    edges = (np.geomspace if is_log else np.linspace)(low, high, _BINS + 1)
    places = (scaled(values) * _BINS + 1e-9).clip(0, _BINS - 1).astype(int)
    counts = np.array([np.bincount(places[part], minlength=_BINS) for part in (kept, ~kept)])
    tallest = counts.sum(0).max()
    bars = [
        {"at": index / _BINS, "span": edges[index : index + 2], "counts": pair, "heights": pair / tallest}
        for index, pair in enumerate(counts.T)
        if pair.any()
    ]
    limit_at = float(scaled(limit)) if limit is not None and low < limit < high else None
    return Histogram(bars, edges[:: _BINS // 2].tolist(), float(np.median(values)), limit_at, is_log)


def agreement(rows: Sequence[Row]) -> dict[str, Any] | None:
    """Each reading against its reference."""
    scored = [row for row in rows if row.error_bpm is not None and not row.duplicate_of]
    if not scored:
        return None
    rates_bpm = np.array([(row.reference_bpm, row.finding.heart_rate_bpm) for row in scored], float)
    low, high = int(rates_bpm.min() // 20 * 20), int(rates_bpm.max() // 20 * 20 + 20)
    places = ((rates_bpm - low) / (high - low)).round(3).tolist()
    step = -(-len(scored) // _MOST_DOTS)
    dots = [(x, y, row.finding.status) for (x, y), row in zip(places, scored, strict=True)][::step]
    ticks = [
        ((rate - low) / (high - low), rate) for rate in range(low, high + 1, 20 if high - low > 40 else 10)
    ]
    return {"dots": dots, "ticks": ticks, "scored": len(scored)}


def swatches(rows: Sequence[Row], most: int = 120) -> list[tuple[str, bool]]:
    """Skin colours from light to dark, evenly sampled, each with whether it is kept."""
    seen = [row for row in rows if row.finding.features.get("skin_hex") and not row.duplicate_of]
    seen.sort(key=lambda row: -row.finding.features["skin_ita_deg"])
    picked = np.linspace(0, len(seen) - 1, min(most, len(seen))).round().astype(int)
    return [(seen[index].finding.features["skin_hex"], seen[index].is_kept) for index in picked]
