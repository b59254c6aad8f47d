"""Statistics of the noise in a scan's cells, with the known pulse taken out. `benchmarks.realism` compares them."""

import numpy as np

from vqa.arrays import Array
from vqa.backends.views import CHROMA, LUMA
from vqa.datasets import Reference
from vqa.scan import Scan
from vqa.scan.record import CELLS_PER_SIDE
from vqa.signals.filters import RATE_HZ, band_pass, moving_mean, unit
from vqa.signals.traces import Traces, face_traces

WINDOW_S = 8.0
_LOW_HZ, _HIGH_HZ = (0.6, 1.5), (2.0, 3.7)


def noise_statistics(scan: Scan, reference: Reference) -> list[dict[str, float]]:
    """One set for each of the first two windows."""
    length = round(WINDOW_S * RATE_HZ)
    windows = [
        stretch.part(slice(start, start + length))
        for stretch in face_traces(scan, WINDOW_S)
        for start in range(0, len(stretch.times_s) - length + 1, length)
    ]
    return [_of_window(window, reference.waveform(window.times_s)) for window in windows[:2]]


def _of_window(traces: Traces, pulse: Array | None) -> dict[str, float]:
    def noise(values: Array) -> Array:
        values = band_pass(values)
        return values if pulse is None else values - _fitted(band_pass(np.nan_to_num(pulse))[:, None], values)

    used = traces.cell_skin > 0.4 * traces.cell_skin.max()
    cells, skin = noise(traces.cells), noise(traces.skin)
    motion, background = band_pass(traces.motion), band_pass(traces.background)
    found = {}
    for name, mix in (("Luma", LUMA), ("Chroma", CHROMA)):
        each, mean = cells[:, used] @ mix, skin @ mix
        strengths = np.linalg.svd(unit(each), compute_uv=False) ** 2
        loudness = moving_mean((each**2).mean(1), 0.5) + 1e-20
        found |= {
            f"{name}: a cell's noise, %": 100 * np.median(each.std(0)),
            f"{name}: the face's noise, %": 100 * mean.std(),
            f"{name}: noisy cells over calm ones": _ratio(*np.quantile(each.std(0), [0.9, 0.1])),
            f"{name}: loud moments over calm ones": _ratio(*np.quantile(loudness, [0.9, 0.1])) ** 0.5,
            f"{name}: low over high frequencies, cells": _tilt(each),
            f"{name}: low over high frequencies, face": _tilt(mean[:, None]),
            f"{name}: share in the 3 largest patterns": strengths[:3].sum() / (strengths.sum() + 1e-20),
            f"{name}: likeness of neighbours": _neighbours(cells @ mix - mean[:, None], used),
            f"{name}: share that motion explains, cells": _explained(motion, each),
            f"{name}: share that motion explains, face": _explained(motion, mean[:, None]),
        }
    for name, colours in (("cells", cells[:, used]), ("face", skin[:, None])):
        red, _, blue = np.median(
            (colours * colours[..., 1:2]).sum(0) / ((colours[..., 1:2] ** 2).sum(0) + 1e-20), 0
        )
        found |= {f"Red per green, {name}": red, f"Blue per green, {name}": blue}
    return found | {
        "Motion: shift, % of a face width": 100 * motion[:, :2].std(),
        "Motion: stretch, %": 100 * motion[:, 3:].std(),
        "Motion: low over high frequencies": _tilt(motion[:, :2]),
        "Background: noise, %": 100 * (background @ LUMA).std(),
        "Background: share of the face that it explains": _explained(background, skin),
    }


def _ratio(top: float, bottom: float) -> float:
    return float(top / (bottom + 1e-20))


def _fitted(causes: Array, values: Array) -> Array:
    flat = values.reshape(len(values), -1)
    return (causes @ np.linalg.lstsq(causes, flat, rcond=None)[0]).reshape(values.shape)


def _explained(causes: Array, values: Array) -> float:
    return float(np.median(_fitted(causes, values).var(0) / (values.var(0) + 1e-20)))


def _tilt(values: Array) -> float:
    return float(np.median(band_pass(values, _LOW_HZ).std(0) / (band_pass(values, _HIGH_HZ).std(0) + 1e-20)))


def _neighbours(cells: Array, used: Array) -> float:
    """The mean correlation of cells that share an edge."""
    rows, columns = np.divmod(np.flatnonzero(used), CELLS_PER_SIDE)
    beside = np.abs(rows[:, None] - rows) + np.abs(columns[:, None] - columns) == 1
    scaled = unit(cells[:, used])
    return float((scaled.T @ scaled)[beside].sum() / len(scaled) / max(beside.sum(), 1))
