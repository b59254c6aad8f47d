"""What the video itself says of a candidate rate: has it blood's colour, and does anything else share it?"""

import numpy as np

from vqa.arrays import Array
from vqa.backends.views import CHROMA, LUMA, VIEWS, Views
from vqa.rates.peaks.evidence import (
    Candidates,
    Columns,
    Spectrum,
    bare_candidates,
    candidate_rates,
    waveform_evidence,
)
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass, levelled, taper, unit
from vqa.signals.spectrum import IN_BAND, index_of, power
from vqa.signals.traces import Traces

_TINY = 1e-7


class Context:
    """One window of traces, analysed once for every backend."""

    def __init__(self, traces: Traces, views: Views) -> None:
        self._traces, self.views = traces, views
        self._duration_s = duration_s = len(traces.times_s) / RATE_HZ
        self.blend = views.blend()
        self._spectra = [Spectrum(values, duration_s) for values in power(levelled(views.waves)).T]
        # A codec's key frames show as regular jumps, all over the face.
        jumps = np.sqrt(np.mean(np.diff(views.cells, axis=0, prepend=views.cells[:1]) ** 2, axis=(1, 2)))
        pulses = band_pass(np.column_stack([jumps, traces.frame_change]), WIDE_BAND_HZ)
        nuisances = {
            "background": views.background,
            "motion": views.motion[:, :3],
            "pattern": views.patterns,
            "jump": pulses[:, :1],
            "change": pulses[:, 1:],
        }
        self._nuisances = {
            name: Spectrum(power(signal).sum(1), duration_s) for name, signal in nuisances.items()
        }

    def candidates(self) -> Candidates:
        """Fusion's candidates, drawn from all of its views."""
        saliences = [spectrum.power / np.sqrt(spectrum.floor) for spectrum in self._spectra]
        summits_bpm = candidate_rates(np.sum([item / item[IN_BAND].sum() for item in saliences], axis=0))
        wave = unit(self.blend)
        evidence = waveform_evidence(wave, Spectrum(power(levelled(wave)), self._duration_s), summits_bpm)
        # Each view places the peak; the clearer its peak, the more it counts.
        placed_bpm = np.array([spectrum.centred(summits_bpm) for spectrum in self._spectra])
        weights = np.array([spectrum.top(spectrum.relief, summits_bpm) ** 2 for spectrum in self._spectra])
        rates_bpm = np.average(placed_bpm, axis=0, weights=weights)
        evidence["lean_bpm"] = np.abs(rates_bpm - summits_bpm)
        evidence["view_spread_bpm"] = np.sqrt(
            np.average((placed_bpm - rates_bpm) ** 2, axis=0, weights=weights)
        )
        start_s = float(self._traces.times_s[0])
        found = bare_candidates(start_s, start_s + self._duration_s, rates_bpm)
        return found.with_evidence(evidence | self.evidence(summits_bpm)).distinct()

    def evidence(self, rates_bpm: Array) -> Columns:
        columns = {
            f"{view}_{name}": values
            for view, spectrum in zip(VIEWS, self._spectra, strict=True)
            for name, values in spectrum.brief(rates_bpm).items()
        }
        for kind in ("share", "prominence", "lead"):
            by_view = np.array([columns[f"{view}_{kind}"] for view in VIEWS])
            columns[f"best_{kind}"], columns[f"mean_{kind}"] = by_view.max(0), by_view.mean(0)
        columns |= self._colour_evidence(rates_bpm)
        for name, spectrum in self._nuisances.items():
            columns[f"{name}_prominence"] = spectrum.prominence(rates_bpm)
        for name in ("background", "motion", "pattern"):
            amplitude = np.log(np.sqrt(self._nuisances[name].power[index_of(rates_bpm)]) + _TINY)
            columns[f"{name}_ratio"] = amplitude - columns["raw_amplitude"]
        for name in ("jump", "change"):
            harmonics = [self._nuisances[name].prominence(multiple * rates_bpm) for multiple in (1, 2, 3)]
            columns[f"{name}_comb"] = np.mean(harmonics, axis=0)
        if not self.views.background.any():
            columns["background_ratio"] = columns["background_prominence"] = np.full(len(rates_bpm), np.nan)
        return columns | {"frame_rate_hz": np.full(len(rates_bpm), min(self._traces.frame_rate_hz, 24))}

    def luma_evidence(self, rates_bpm: Array) -> Columns:
        """The part that means something without colour."""
        colours = ("chroma", "matched", "pos_", "best_", "mean_", "red_", "blue_", "raw_chroma")
        return {
            name: values for name, values in self.evidence(rates_bpm).items() if not name.startswith(colours)
        }

    def bounce_evidence(self, rates_bpm: Array) -> Columns:
        """A beat moves the head very little, and mostly upward. A nod or a shaking hand does neither."""
        sideways, upward, roll = np.log(
            np.sqrt(power(self.views.motion[:, :3])[index_of(rates_bpm)]) + _TINY
        ).T
        others = self.evidence(rates_bpm)
        return {name: others[name] for name in ("jump_prominence", "jump_comb", "frame_rate_hz")} | {
            "bounce_size": upward,
            "sideways_ratio": sideways - upward,
            "roll_ratio": roll - upward,
        }

    def _colour_evidence(self, rates_bpm: Array) -> Columns:
        views, window = self.views, taper(len(self.views.raw), 0.5)
        turns = np.outer(rates_bpm / 60, np.arange(len(window)) / RATE_HZ)
        probes = np.exp(-2j * np.pi * turns) * (2 * window / window.sum())
        raw, cleaned = probes @ views.raw, probes @ views.cleaned
        luma = cleaned @ LUMA + _TINY**2
        columns = {
            "raw_amplitude": np.log(np.abs(raw @ LUMA) + _TINY),
            "amplitude": np.log(np.abs(luma) + _TINY),
            "chroma_amplitude": np.log(np.abs(cleaned @ CHROMA) + _TINY),
            "red_part": (cleaned[:, 0] / luma).real,
            "blue_part": (cleaned[:, 2] / luma).real,
            "chroma_part": (cleaned @ CHROMA / luma).real,
            "chroma_lag": np.abs((cleaned @ CHROMA / luma).imag),
            "raw_chroma_part": (raw @ CHROMA / (raw @ LUMA + _TINY**2)).real,
        }
        columns["kept"] = columns["amplitude"] - columns["raw_amplitude"]
        cells = np.tensordot(probes, views.cells, 1)
        together = np.abs((cells * views.cell_weights).sum(1)) ** 2
        coherence = together / ((np.abs(cells) ** 2 * views.cell_weights).sum(1) + _TINY**3)
        in_step = np.abs((cells / (np.abs(cells) + _TINY**2) * views.cell_weights).sum(1))
        for index, name in enumerate(("luma", "chroma")):
            columns[f"{name}_coherence"], columns[f"{name}_in_step"] = coherence[:, index], in_step[:, index]
        return columns
