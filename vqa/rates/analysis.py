"""Running backends over a scan, or taking in another tool's waveform, up to each window's candidates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from vqa.arrays import Array
from vqa.backends.fusion import make_views
from vqa.backends.protocol import NamedBackend
from vqa.errors import BackendError, ParameterError
from vqa.rates.context import Context
from vqa.rates.evidence import Candidates, bare_candidates, waveform_candidates
from vqa.scan import Scan
from vqa.signals.filters import RATE_HZ, WIDE_BAND_HZ, band_pass, even_times, resample, unit
from vqa.signals.spectrum import MAX_BPM, MIN_BPM
from vqa.signals.traces import MAX_GAP_S, Traces, face_traces, in_grey
from vqa.signals.windows import MIN_FRAME_RATE_HZ, SHORTEST_S, window_slices

# By what a backend sees: its reader in the bundle, and the video's evidence for a rate.
_READERS = {"colour": "video", "brightness": "grey", "motion": "motion"}
_EVIDENCE = {"video": Context.evidence, "grey": Context.luma_evidence, "motion": Context.bounce_evidence}
_LONGEST_S = 24 * 3600


@dataclass(frozen=True)
class Signal:
    """What one backend made of one recording."""

    kind: str  # the name of its reader, or "rate" if it needs none
    windows: list[Candidates] = field(default_factory=list)
    waves: list[Array] = field(default_factory=list)  # one per window, at unit variance; none for "rate"

    def part(self, windows: slice) -> "Signal":
        return replace(self, windows=self.windows[windows], waves=self.waves[windows])


class Analysis:
    """One scan, prepared once for any number of backends."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self._kept: dict[object, list[Context]] = {}
        self.all_stretches = face_traces(scan)
        self.stretches = [
            traces
            for traces in self.all_stretches
            if len(traces.times_s) >= SHORTEST_S * RATE_HZ and traces.frame_rate_hz >= MIN_FRAME_RATE_HZ
        ]

    def run(self, backend: NamedBackend, *, keep: bool = False) -> Signal:
        """`keep` holds on to each window's analysis for the next backend, at a cost in memory."""
        needs = backend.needs
        signal = Signal(backend.name if needs.views else _READERS[needs.sees])
        for number, traces in enumerate(self.stretches):
            grey, views = needs.sees == "brightness", needs.views or make_views
            contexts: Iterable[Context] = self._kept.get((number, grey, views)) or (
                Context(window, views(window)) for window in _windows(in_grey(traces) if grey else traces)
            )
            if keep:
                contexts = self._kept[number, grey, views] = list(contexts)
            if needs.views:
                for context in contexts:
                    signal.windows.append(context.candidates())
                    signal.waves.append(unit(context.blend).astype("f4"))
                continue
            pulse = backend.run(traces)
            if isinstance(pulse, float):
                return self._run_for_rates(backend)
            for samples, context in zip(window_slices(len(pulse)), contexts, strict=True):
                _add_window(signal, pulse[samples], float(traces.times_s[samples.start]), context)
        return signal

    def _run_for_rates(self, backend: NamedBackend) -> Signal:
        signal = Signal("rate")
        for window in (window for traces in self.stretches for window in _windows(traces)):
            rate_bpm, start_s = backend.run(window), float(window.times_s[0])
            if not isinstance(rate_bpm, float):
                raise BackendError(
                    f"Backend {backend.name!r} must return always a waveform or always a rate."
                )
            if MIN_BPM / 2 <= rate_bpm <= 1.25 * MAX_BPM:  # NaN is a backend's way to decline
                end_s = start_s + len(window.times_s) / RATE_HZ
                signal.windows.append(bare_candidates(start_s, end_s, np.array([rate_bpm])))
        return signal


def analyse_waveform(pulse: Array, times_s: Array) -> Signal:
    """NaN values, and holes in the times, split the waveform into stretches."""
    signal = Signal("waveform")
    known = np.flatnonzero(np.isfinite(pulse))
    for part in np.split(known, np.flatnonzero(np.diff(times_s[known]) > MAX_GAP_S) + 1):
        if len(part) < 3 or (len(part) - 1) / np.ptp(times_s[part]) < MIN_FRAME_RATE_HZ:
            continue
        grid_s = even_times(times_s[part])
        if len(grid_s) >= SHORTEST_S * RATE_HZ:
            values = pulse[part] / max(np.abs(pulse[part]).max(), 1e-300)
            values = resample(times_s[part], values - values.mean(), grid_s)
            for samples in window_slices(len(values)):
                _add_window(signal, values[samples], float(grid_s[samples.start]), None)
    return signal


def checked_waveform(pulse: object, times_s: object) -> tuple[Array, Array]:
    try:
        values, times = np.asarray(pulse, float), np.asarray(times_s, float)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError("The pulse and its times must both be lists of numbers.") from None
    if values.ndim != 1 or values.shape != times.shape or len(values) < 2:
        raise ParameterError(
            f"Give one time in seconds per pulse value, and at least two; got shapes {values.shape} and {times.shape}."
        )
    if not (np.isfinite(times).all() and (np.abs(times) < 1e15).all() and (np.diff(times) > 0).all()):
        raise ParameterError(
            "The times must be finite and rise from each sample to the next. Sort them first."
        )
    if (step_s := float(np.median(np.diff(times)))) >= 0.5 or np.ptp(times) > _LONGEST_S:
        raise ParameterError(
            f"The samples are {step_s:g} s apart and span {np.ptp(times):g} s. Give the times in seconds, "
            "not milliseconds or frame numbers, and a day at most."
        )
    return values, times


def _windows(traces: Traces) -> list[Traces]:
    return [traces.part(samples) for samples in window_slices(len(traces.times_s))]


def _add_window(signal: Signal, pulse: Array, start_s: float, context: Context | None) -> None:
    wave = band_pass(unit(pulse), WIDE_BAND_HZ)
    # What is left of a ramp, or of grey's colour, is rounding error, which must not be blown up into a signal.
    wave = unit(wave) if wave.std() > 1e-7 and pulse.std() > 1e-12 else np.zeros_like(wave)
    found = waveform_candidates(wave, start_s)
    signal.windows.append(
        found.with_evidence(_EVIDENCE[signal.kind](context, found.rates_bpm)) if context else found
    )
    signal.waves.append(wave.astype("f4"))
