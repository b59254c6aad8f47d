"""One measurement: its waveform, its spectrum and its rate over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vqa.plots.style import STATUS_COLOURS
from vqa.signals.filters import RATE_HZ, taper
from vqa.signals.windows import window_slices

if TYPE_CHECKING:
    from vqa.results import Breathing, Hrv, Measurement, Waveform

_RANGE_BPM = (28, 242)


def draw_measurement(figure: Figure, result: Measurement) -> None:
    level = f"{100 * result.confidence_level:g}%"
    has_vitals = any(part.status != "no_reading" for _, part in result._vitals())
    rows: Any = [["wave", "wave"], ["spectrum", "rate"], *[["beats", "vitals"]] * has_vitals]
    figure.set_size_inches(10, 1 + 2.7 * len(rows))
    axes = figure.subplot_mosaic(rows)
    cause = f" {result.issues[0].message}" if result.issues and not result.interval_bpm else ""
    figure.suptitle(
        "\n".join([result._headline() + cause, *result._alternatives()]), fontweight="bold", wrap=True
    )
    figure.supxlabel(
        f"Backend {result.backend}, calibrated on {result.calibration['source']} data. {result.notice}",
        size=8,
    )
    axes["wave"].set(
        title=f"Waveform, with its {level} band", xlabel="Time (s)", ylabel="Standard deviations"
    )
    axes["spectrum"].set(title="Spectrum", xlabel="Rate (bpm)", ylabel="Relative power", xlim=_RANGE_BPM)
    axes["rate"].set(title=f"Plausible rates per window, at {level}", xlabel="Time (s)", ylabel="Rate (bpm)")
    if result.waveform:
        _draw_waveform(axes["wave"], axes["spectrum"], result, result.waveform)
    _draw_rates(axes["rate"], result)
    if has_vitals:
        _draw_intervals(axes["beats"], result)
        _draw_vitals(axes["vitals"], result, level)


def _draw_intervals(axes: Axes, result: Measurement) -> None:
    beats_s = np.array(result.beat_times_s or ())
    intervals_ms = 1000 * np.diff(beats_s)
    if len(intervals_ms):
        intervals_ms[intervals_ms > 1.8 * np.median(intervals_ms)] = np.nan  # across a gap
    colour = STATUS_COLOURS[result.hrv.status if result.hrv else "no_reading"]
    axes.plot(beats_s[1:], intervals_ms, ".-", color=colour, linewidth=1)
    axes.set(title="From beat to beat, with noise evened out", xlabel="Time (s)", ylabel="Interval (ms)")


def _draw_vitals(axes: Axes, result: Measurement, level: str) -> None:
    """Three units share one axis, which goes by ratios."""
    breathing, hrv = result.breathing, result.hrv
    assert breathing and hrv
    rows: dict[str, tuple[Breathing | Hrv, float | None, tuple[float, float] | None]] = {
        "Breaths a minute": (breathing, breathing.rate_per_min, breathing.interval_per_min),
        "RMSSD (ms)": (hrv, hrv.rmssd_ms, hrv.rmssd_interval_ms),
        "SDNN (ms)": (hrv, hrv.sdnn_ms, hrv.sdnn_interval_ms),
    }
    for row, (part, value, edges) in enumerate(rows.values()):
        if value is None or edges is None:
            axes.text(2.2, row, f"no reading ({part.issues[0].code.replace('_', ' ')})", va="center", size=9)
            continue
        axes.plot(
            np.maximum(edges, 2),
            [row, row],
            color=STATUS_COLOURS[part.status],
            linewidth=8,
            alpha=0.5,
            solid_capstyle="butt",
        )
        axes.plot(value, row, "|", color="#333333", markersize=12)
        axes.text(
            min(max(value, 7), 90),
            row - 0.2,
            f"{value:g}, from {edges[0]:g} to {edges[1]:g} ({part.status})",
            ha="center",
            size=9,
        )
    axes.set(
        title=f"Breathing and HRV, with {level} intervals",
        xscale="log",
        xlim=(2, 330),
        ylim=(2.5, -0.6),
    )
    axes.set_xticks(ticks := [3, 10, 30, 100, 300], list(map(str, ticks)))
    axes.set_yticks(range(len(rows)), list(rows))
    axes.grid(False, axis="y")


def _draw_waveform(wave_axes: Axes, spectrum_axes: Axes, result: Measurement, wave: Waveform) -> None:
    colour = STATUS_COLOURS[result.status]
    wave_axes.fill_between(wave.times_s, wave.lower, wave.upper, color=colour, alpha=0.22, linewidth=0)
    wave_axes.plot(wave.times_s, wave.pulse, color=colour, linewidth=1.1)
    wave_axes.margins(x=0)
    beats_s = result.beat_times_s or ()
    wave_axes.plot(beats_s, np.interp(beats_s, wave.times_s, wave.pulse), ".", color="#333333", markersize=4)
    pulse = np.nan_to_num(wave.pulse)
    rates_bpm = np.arange(_RANGE_BPM[0], _RANGE_BPM[1] + 1)
    parts = (
        pulse[samples] * taper(samples.stop - samples.start, 0.5) for samples in window_slices(len(pulse))
    )
    spectrum = sum(np.abs(np.fft.rfft(part, round(60 * RATE_HZ))[rates_bpm]) ** 2 for part in parts)
    spectrum_axes.plot(rates_bpm, spectrum / (np.max(spectrum) or 1), color="#333333", linewidth=1.1)
    for number, edges in enumerate(result.plausible_bpm or ()):
        spectrum_axes.axvspan(
            *edges, color=colour, alpha=0.3, linewidth=0, label=None if number else "plausible"
        )
        spectrum_axes.legend()


def _draw_rates(axes: Axes, result: Measurement) -> None:
    seen, edges = set(), [(60.0, 80.0)] if result.interval_bpm is None else [result.interval_bpm]
    middles_s = np.array([(window.start_s + window.end_s) / 2 for window in result.windows])
    for index, window in enumerate(result.windows):
        # Windows overlap, so each is drawn over the time that is nearest to its middle.
        start_s = max(window.start_s, middles_s[index - 1 : index + 1].mean()) if index else window.start_s
        end_s = (
            min(window.end_s, middles_s[index : index + 2].mean())
            if index + 1 < len(middles_s)
            else window.end_s
        )
        label = None if window.status in seen else window.status.replace("_", " ")
        seen.add(window.status)
        colour = STATUS_COLOURS[window.status]
        if window.interval_bpm is None or window.heart_rate_bpm is None:
            axes.axvspan(start_s, end_s, color=colour, alpha=0.2, linewidth=0, label=label)
            continue
        for edges_bpm in window.plausible_bpm or ():
            axes.fill_between([start_s, end_s], *edges_bpm, color=colour, alpha=0.3, linewidth=0, label=label)
            label = None
        axes.plot([start_s, end_s], [window.heart_rate_bpm] * 2, color=colour, linewidth=2)
        edges.append(window.interval_bpm)
    axes.set_ylim(np.min(edges) - 8, np.max(edges) + 10)
    axes.margins(x=0)
    if seen:
        axes.legend(ncols=3, loc="upper right")
