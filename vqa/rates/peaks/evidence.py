"""The rates that a window's waveform could mean, and the evidence for each.

Stored models refer to these columns by name: add a name rather than change what one means.
"""

from dataclasses import dataclass, replace

import numpy as np

from vqa.arrays import Array
from vqa.rates.evidence import Columns, column_places, shared_names
from vqa.signals.filters import RATE_HZ, levelled
from vqa.signals.spectrum import GRID_BPM, IN_BAND, STEP_BPM, index_of, peaks, power, smoothed

MOST_CANDIDATES = 8
_AROUND = np.linspace(-1, 1, 5)


@dataclass(frozen=True)
class Candidates:
    """The candidate rates of one window, with one row of evidence each."""

    start_s: float
    end_s: float
    rates_bpm: Array
    names: tuple[str, ...]
    table: Array

    def with_evidence(self, columns: Columns) -> "Candidates":
        table = np.column_stack([self.table, *columns.values()]).astype("f4")
        return replace(self, names=shared_names((*self.names, *columns)), table=table)

    def distinct(self) -> "Candidates":
        """Without those that lie on the flank of a stronger one. Their rates are only biased copies of its."""
        near = np.abs(self.rates_bpm[:, None] - self.rates_bpm) < 60 / (self.end_s - self.start_s)
        kept = ~np.tril(near, -1).any(1)
        return replace(self, rates_bpm=self.rates_bpm[kept], table=self.table[kept])

    def columns(self, names: tuple[str, ...]) -> Array:
        return self.table[:, column_places(self.names, names)]

    def evidence(self, candidate: int) -> dict[str, float]:
        return dict(zip(self.names, self.table[candidate].tolist(), strict=True))


def bare_candidates(start_s: float, end_s: float, rates_bpm: Array) -> Candidates:
    return Candidates(start_s, end_s, rates_bpm, (), np.empty((len(rates_bpm), 0)))


class Spectrum:
    """A waveform's power, and the same over its own noise floor."""

    def __init__(self, values: Array, duration_s: float) -> None:
        self.power = values
        self.lobe_bpm = 60 / duration_s  # half the width of a steady rhythm's peak
        self.floor = np.exp(smoothed(smoothed(np.log(values + 1e-5 * values.max()), 44), 30))
        self.relief = values / self.floor
        self.shares = (
            smoothed(values, 2 * self.lobe_bpm) * (2 * self.lobe_bpm / STEP_BPM) / values[IN_BAND].sum()
        )

    def top(self, values: Array, rates_bpm: Array, reach_bpm: float = 1.5) -> Array:
        """The largest of `values` near each rate."""
        return values[index_of(rates_bpm[:, None] + reach_bpm * _AROUND)].max(1)

    def prominence(self, rates_bpm: Array) -> Array:
        return np.log(self.top(self.relief, rates_bpm))

    def brief(self, rates_bpm: Array) -> Columns:
        height, prominence = self.top(self.power, rates_bpm), self.prominence(rates_bpm)
        return {
            "share": self.shares[index_of(rates_bpm)],
            "height": np.log(height / self.power[IN_BAND].max()),
            "prominence": prominence,
            "lead": prominence - np.log(self.relief[IN_BAND].max()),
            "second_prominence": np.log(self.top(self.relief, 2 * rates_bpm, 3)),
            "half_height": np.log(self.top(self.power, rates_bpm / 2) / height),
        }

    def centred(self, rates_bpm: Array) -> Array:
        """Each peak's centre of mass. When the rate wanders, that is nearer its mean than the summit is."""
        for _ in range(2):
            reach_bpm = self.lobe_bpm + 0.04 * rates_bpm[:, None]
            weights = (
                np.exp(-np.minimum(np.square(((GRID_BPM - rates_bpm[:, None]) / reach_bpm) ** 2), 30))
                * self.power
            )
            rates_bpm = weights @ GRID_BPM / weights.sum(1)
        return rates_bpm


def waveform_candidates(wave: Array, start_s: float) -> Candidates:
    """From one window of any backend's waveform: at `RATE_HZ`, band-passed, at unit variance."""
    spectrum = Spectrum(power(levelled(wave)), len(wave) / RATE_HZ)
    summits_bpm = candidate_rates(spectrum.power / np.sqrt(spectrum.floor))
    rates_bpm = spectrum.centred(summits_bpm)
    evidence = waveform_evidence(wave, spectrum, summits_bpm) | {"lean_bpm": np.abs(rates_bpm - summits_bpm)}
    return (
        bare_candidates(start_s, start_s + len(wave) / RATE_HZ, rates_bpm).with_evidence(evidence).distinct()
    )


def candidate_rates(salience: Array) -> Array:
    """The highest peaks. A flat waveform has none; it gets one stand-in with no evidence for it."""
    found = peaks(smoothed(salience, 2), MOST_CANDIDATES)
    return GRID_BPM[found] if len(found) else GRID_BPM[IN_BAND][:1]


def waveform_evidence(wave: Array, spectrum: Spectrum, rates_bpm: Array) -> Columns:
    """`spectrum` is that of the levelled wave."""
    kurtosis, wave = np.mean(wave**4), levelled(wave)
    columns = spectrum.brief(rates_bpm)
    places, height = index_of(rates_bpm), spectrum.top(spectrum.power, rates_bpm)
    in_band = spectrum.power[IN_BAND] / spectrum.power[IN_BAND].sum()
    with_harmonic = columns["share"] + spectrum.shares[index_of(2 * rates_bpm)]
    # A pulse is there all through the window; an artefact is often in one part.
    half = len(wave) // 2
    parts = power(np.column_stack([wave[start : start + half] for start in (0, half // 2, half)]))
    part_heights = parts[places] / parts[IN_BAND].max(0)
    near = index_of(rates_bpm[:, None] + np.arange(-14, 14.1, STEP_BPM))
    part_summits_bpm = GRID_BPM[np.take_along_axis(near, parts[near].argmax(1), 1)]
    likeness = np.correlate(wave, wave, "full")[len(wave) - 1 :] / np.arange(len(wave), 0, -1)
    period = 60 * RATE_HZ / rates_bpm
    lags = np.arange(len(wave))
    others = np.abs(rates_bpm[:, None] - rates_bpm) > 2 * spectrum.lobe_bpm
    unrelated = others & (np.abs(2 * rates_bpm[:, None] - rates_bpm) > spectrum.lobe_bpm)
    columns |= {
        "rate_bpm": rates_bpm,
        "margin": np.log(height / np.maximum((unrelated * height).max(1), 1e-4 * height)),
        "harmonic_share": with_harmonic,
        "harmonic_lead": with_harmonic / with_harmonic.max(),
        "second_height": np.log(spectrum.top(spectrum.power, 2 * rates_bpm, 3) / height),
        "third_prominence": np.log(spectrum.top(spectrum.relief, 3 * rates_bpm, 4)),
        "half_prominence": np.log(spectrum.top(spectrum.relief, rates_bpm / 2, 1)),
        "odd_prominence": np.log(spectrum.top(spectrum.relief, 1.5 * rates_bpm, 2)),
        "third_part_height": np.log(spectrum.top(spectrum.power, rates_bpm / 3, 1) / height),
        "purity": smoothed(spectrum.power, spectrum.lobe_bpm)[places] / smoothed(spectrum.power, 30)[places],
        "weakest_part": part_heights.min(1),
        "mean_part": part_heights.mean(1),
        "part_range_bpm": np.ptp(part_summits_bpm, axis=1),
        "one_beat_likeness": np.interp(period, lags, likeness),
        "two_beat_likeness": np.interp(2 * period, lags, likeness),
    }
    whole = {
        "window_s": len(wave) / RATE_HZ,
        "entropy": -in_band @ np.log(in_band * len(in_band)),
        "kurtosis": kurtosis,
    }
    return columns | {name: np.full(len(rates_bpm), value) for name, value in whole.items()}
