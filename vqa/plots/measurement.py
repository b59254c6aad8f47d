"""One measurement: its waveform, its spectrum and its rate over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vqa.plots.style import STATUS_COLOURS
from vqa.signals.spectrum import GRID_BPM, IN_BAND, power
from vqa.signals.windows import window_slices

if TYPE_CHECKING:
    from vqa.results import Measurement, Waveform


def draw_measurement(figure: Figure, result: Measurement) -> None:
    level = f"{100 * result.confidence_level:g}%"
    axes = figure.subplot_mosaic([["wave", "wave"], ["spectrum", "rate"]])
    cause = f" {result.issues[0].message}" if result.issues and not result.interval_bpm else ""
    figure.suptitle(result._headline() + cause, fontweight="bold", wrap=True)
    figure.supxlabel(
        f"Backend {result.backend}, calibrated on {result.calibration['source']} data. {result.notice}",
        size=8,
    )
    axes["wave"].set(
        title=f"Waveform, with its {level} band", xlabel="Time (s)", ylabel="Standard deviations"
    )
    axes["spectrum"].set(title="Spectrum", xlabel="Rate (bpm)", ylabel="Relative power", xlim=(38, 202))
    axes["rate"].set(
        title=f"Rate per window, with its {level} interval", xlabel="Time (s)", ylabel="Rate (bpm)"
    )
    if result.waveform:
        _draw_waveform(axes["wave"], axes["spectrum"], result, result.waveform)
    _draw_rates(axes["rate"], result)


def _draw_waveform(wave_axes: Axes, spectrum_axes: Axes, result: Measurement, wave: Waveform) -> None:
    colour = STATUS_COLOURS[result.status]
    wave_axes.fill_between(wave.times_s, wave.lower, wave.upper, color=colour, alpha=0.22, linewidth=0)
    wave_axes.plot(wave.times_s, wave.pulse, color=colour, linewidth=1.1)
    wave_axes.margins(x=0)
    pulse = np.nan_to_num(wave.pulse)
    spectrum = sum(power(pulse[samples])[IN_BAND] for samples in window_slices(len(pulse)))
    spectrum_axes.plot(GRID_BPM[IN_BAND], spectrum / np.max(spectrum), color="#333333", linewidth=1.1)
    if result.interval_bpm:
        spectrum_axes.axvspan(*result.interval_bpm, color=colour, alpha=0.3, linewidth=0, label="interval")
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
        axes.fill_between(
            [start_s, end_s], *window.interval_bpm, color=colour, alpha=0.3, linewidth=0, label=label
        )
        axes.plot([start_s, end_s], [window.heart_rate_bpm] * 2, color=colour, linewidth=2)
        edges.append(window.interval_bpm)
    axes.set_ylim(np.min(edges) - 8, np.max(edges) + 10)
    axes.margins(x=0)
    if seen:
        axes.legend(ncols=3, loc="upper right")
