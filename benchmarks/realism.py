"""Is the simulator as hard as life? The same measurements on simulated and on real recordings.

python -m benchmarks.realism
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.common import DATA, SCANS, STILL, WORK, print_markdown, require
from vqa.arrays import Array
from vqa.backends.classical import pos
from vqa.datasets import Recording, Reference, read_dataset, read_waveform
from vqa.quality.features import FeatureSource
from vqa.signals.filters import WIDE_BAND_HZ, band_pass
from vqa.signals.spectrum import GRID_BPM, IN_BAND, amplitudes, peaks, power
from vqa.signals.traces import face_traces
from vqa.trials.cases import Case

# Only the first is a stated reference; the others are where independent methods agree.
_REAL_BPM = {STILL.name: 53.0, "light_room.mp4": 68.0, "glasses_talking.mp4": 64.0}
_WINDOW = slice(0, 300)


def _spread(values: Sequence[float], digits: int) -> str:
    low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9])
    return f"{middle:.{digits}f}" + (f" ({low:.{digits}f} to {high:.{digits}f})" if len(values) > 1 else "")


def _of_video(recording: Recording) -> tuple[list[float], list[float]] | None:
    scan, reference = Case(recording).observe(SCANS)
    rate_bpm = reference.rate_bpm(0, 10) if reference else _REAL_BPM[recording.id]
    stretches = face_traces(scan, 9.9)
    if not stretches or stretches[0].times_s[0] > 0.5 or np.isnan(rate_bpm):
        return None
    traces, features = stretches[0].part(_WINDOW), FeatureSource(scan, stretches).between(0, 10)
    green = 100 * np.abs(amplitudes(band_pass(traces.skin[:, 1], WIDE_BAND_HZ)))
    names = ("luma_noise_pct", "chroma_noise_pct", "noise_level", "motion_mean_widths_per_s")
    video = [
        green[np.abs(GRID_BPM - rate_bpm) <= 3].max(),
        np.median(green[IN_BAND]),
        *(features[name] for name in names),
    ]
    return video, _of_wave(pos(traces), rate_bpm)


def _of_wave(pulse: Array, rate_bpm: float) -> list[float]:
    spectrum = power(band_pass(pulse, WIDE_BAND_HZ))
    first, second = (np.abs(GRID_BPM - multiple * rate_bpm) <= 6 for multiple in (1, 2))
    noise = IN_BAND & ~first & ~second
    return [
        10 * np.log10(spectrum[first | second].sum() / spectrum[noise].sum()),
        10 * np.log10(spectrum[second].max() / spectrum[first].max()),
        np.polyfit(np.log(GRID_BPM[noise]), np.log(spectrum[noise]), 1)[0],
        abs(GRID_BPM[peaks(spectrum, 1)[0]] - rate_bpm) <= 5,
    ]


def _real_waves(prefix: str) -> list[list[float]]:
    rows = []
    for path in sorted((DATA / "pulse-waves").glob(f"{prefix}*.csv")):
        (times_s, pulse), contact = read_waveform(path, "pos"), read_waveform(path, "contact_ppg")[1]
        for piece in (slice(start, start + 300) for start in range(0, len(pulse) - 299, 300)):
            rate_bpm = Reference.from_waveform(times_s[piece], contact[piece]).rate_bpm(
                *times_s[piece][[0, -1]]
            )
            rows += [_of_wave(pulse[piece], rate_bpm)] if np.isfinite(rate_bpm) else []
    return rows


def main() -> None:
    require(WORK / "mixed", STILL)
    simulated = [
        (item.metadata, found) for item in read_dataset(WORK / "mixed") if (found := _of_video(item))
    ]
    groups = {
        "Simulated, no fault, light skin": [
            found for about, found in simulated if (about["faults"], about["tone"]) == ("none", "light")
        ],
        "Simulated, no fault, dark skin": [
            found for about, found in simulated if (about["faults"], about["tone"]) == ("none", "dark")
        ],
        "Simulated, with motion": [found for about, found in simulated if "motion" in about["faults"]],
        "Simulated, all": [found for _, found in simulated],
    }
    videos = {name: [video for video, _ in found] for name, found in groups.items()}
    for item in read_dataset(DATA / "videos"):
        if item.id in _REAL_BPM and (found := _of_video(item)):
            videos[f"Real, `{item.id}`"] = [found[0]]
    print_markdown(
        (
            "Recordings",
            "Count",
            "Green at the rate, %",
            "Green's floor, %",
            "Cell noise, luma, %",
            "Cell noise, chroma, %",
            "Pixel noise",
            "Motion, widths/s",
        ),
        (
            (name, len(rows), *(_spread(column, 2) for column in zip(*rows, strict=True)))
            for name, rows in videos.items()
        ),
    )
    waves = {name: [wave for _, wave in found] for name, found in groups.items()}
    waves |= {"Real, PURE": _real_waves("pure"), "Real, UBFC-rPPG": _real_waves("ubfc")}
    print_markdown(
        ("POS waveforms", "Count", "SNR, dB", "Second harmonic, dB", "Noise slope", "Highest peak is right"),
        (
            (
                name,
                len(rows),
                *(_spread(column, 1) for column in np.array(rows).T[:3]),
                f"{np.array(rows)[:, 3].mean():.0%}",
            )
            for name, rows in waves.items()
        ),
    )


if __name__ == "__main__":
    main()
