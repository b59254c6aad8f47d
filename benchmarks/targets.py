"""Accuracy and coverage of the shipped bundle against its targets, at 90%.

python -m benchmarks.targets [simulated] [no_pulse] [waves] [speed] [grid]
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import DATA, SCANS, STILL, STILL_BPM, WORK, chosen_parts, print_markdown, require
from degradations import GRIDS, Recipe
from vqa.arrays import Array
from vqa.backends.registry import find_backend
from vqa.batch import run_jobs
from vqa.datasets import Reference, read_dataset, read_waveform
from vqa.measuring.meter import Intervals, Meter
from vqa.model.bundle import load_bundle
from vqa.rates.analysis import analyse_waveform
from vqa.results import Measurement
from vqa.training.calibrate import held_out_checks
from vqa.training.copies import with_copies
from vqa.trials.cases import Case
from vqa.trials.observation import Excerpt, Observation, Plan, observe_cases
from vqa.trials.scoring import figures, groups_of, labelled_only, results_of
from vqa.trials.splits import selected
from vqa.trials.trial import Trial, make_trials

Row = tuple[str, str, str, bool]  # what, target, measured, met
_COMPARED = ("fusion", "pos")


def _results(trials: Sequence[Trial], backend: str) -> Array:
    return results_of(trials, Intervals(load_bundle().calibrations[backend], 0.9, 5.0))


def _share(what: str, value: float, low: float = 0, high: float = 1) -> Row:
    target = (
        f"at least {low:.0%}" if high == 1 else f"{low:.0%} to {high:.0%}" if low else f"at most {high:.0%}"
    )
    return what, target, f"{value:.1%}", low <= value <= high


@cache
def _test_results() -> dict[str, Array]:
    require(WORK / "mixed", WORK / "fresh")
    fresh = [replace(item, id=f"fresh/{item.id}") for item in read_dataset(WORK / "fresh")]
    cases = with_copies([*selected(read_dataset(WORK / "mixed"), ["split=test"]), *fresh], 1)
    observations = observe_cases(cases, Plan([find_backend(name) for name in _COMPARED], SCANS))[0]
    return {name: _results(make_trials(observations, name, load_bundle()), name) for name in _COMPARED}


def simulated() -> Iterator[Row]:
    for unit in ("recording", "window"):
        results = {name: labelled_only(rows[rows["unit"] == unit]) for name, rows in _test_results().items()}
        found = {key: figures(rows) for key, rows in groups_of(results["fusion"]).items()}
        about = f"Simulated, {len(results['fusion'])} {unit}s of {len(set(results['fusion']['person']))} unseen people:"
        yield _share(f"{about} coverage", found["all", "all"]["coverage"], 0.88, 0.94)
        yield _share("- among `ok` readings", found["status", "ok"]["coverage"], 0.85)
        yield _share("- in the worst quality third", found["quality", "worst third"]["coverage"], 0.85)
        for tone in ("light", "medium", "dark"):
            yield _share(f"- on {tone} skin", found["skin_tone", tone]["coverage"], 0.85)
        yield _share("- `ok` readings within 5 bpm", found["all", "all"]["ok_within_5_bpm"], 0.97)
        ours, theirs = (figures(results[name])["mae_all_bpm"] for name in ("fusion", "pos"))
        yield (
            "- MAE against POS, refused estimates included",
            "at most half",
            f"{ours:.1f} / {theirs:.1f} bpm",
            ours <= theirs / 2,
        )


def no_pulse() -> Iterator[Row]:
    require(WORK / "no_pulse")
    cases = [Case(recording) for recording in read_dataset(WORK / "no_pulse")]
    own = _results(
        make_trials(observe_cases(cases, Plan([find_backend("fusion")], SCANS))[0], "fusion", load_bundle()),
        "fusion",
    )
    results = np.concatenate([own, _test_results()["fusion"]])
    statuses = results[~results["has_pulse"] & (results["unit"] == "recording")]["status"]
    yield _share(
        f"Simulated, {len(statuses)} recordings without a pulse: `ok`", np.mean(statuses == "ok"), high=0.01
    )
    yield _share("- `no_reading`", np.mean(statuses == "no_reading"), 0.5)


def wave_trials(column: str) -> list[Trial]:
    """The real waveforms were stored in 10 s pieces, so each piece is scored alone."""
    observations = []
    for path in sorted((DATA / "pulse-waves").glob("*.csv")):
        (times_s, pulse), contact = read_waveform(path, column), read_waveform(path, "contact_ppg")[1]
        person = re.sub(r"-task\d", "", path.stem)
        for start in range(0, len(pulse) - 299, 300):
            piece = slice(start, start + 300)
            reference = Reference.from_waveform(times_s[piece], contact[piece])
            signal = analyse_waveform(pulse[piece], times_s[piece])
            observations.append(
                Observation(f"{path.stem} {start}", person, reference, [Excerpt({"waveform": signal})])
            )
    return make_trials(observations, "waveform", load_bundle())


def waves() -> Iterator[Row]:
    require(DATA / "pulse-waves")
    for column in ("pos", "green", "lgi", "pca", "ssr"):
        trials = wave_trials(column)
        coverage, width_bpm = held_out_checks(trials, "normalised", 0.9, splits=200).mean(0)
        if column == "pos":
            results = _results(trials, "waveform")
            results = labelled_only(results[results["unit"] == "recording"])
            found = figures(results)
            yield _share(
                f"Real POS waveforms, {len(results)} windows, shipped bundle: coverage",
                found["coverage"],
                0.88,
            )
            yield _share("- `ok`", found["share_ok"], 0.5)
            yield _share("- `ok` readings within 5 bpm", found["ok_within_5_bpm"], 0.96)
            absolute_bpm = held_out_checks(trials, "absolute", 0.9, splits=200)[:, 1].mean()
            measured = f"{width_bpm:.1f} / {absolute_bpm:.1f} bpm"
            yield (
                "Real, calibrated on half the people, 200 splits: median width against the absolute score's, `pos`",
                "under a third",
                measured,
                width_bpm < absolute_bpm / 3,
            )
        yield _share(f"- mean coverage, `{column}`", coverage, 0.88, 0.93)


def _measure(name: str, step: str | None) -> Measurement:
    case = Case(read_dataset(DATA / "videos" / name)[0])
    return Meter().measure(replace(case, recipe=Recipe.parse([step]) if step else None).observe(SCANS)[0])


def speed() -> Iterator[Row]:
    require(STILL)
    factors = (0.8, 0.9, 1.2, 1.5)
    for name in (STILL.name, "glasses_talking.mp4"):  # the real clips that are ok as they are
        before, *after = run_jobs(
            _measure, [(name, None), *((name, f"speed={factor}") for factor in factors)]
        )
        ratios = [
            result.heart_rate_bpm / before.heart_rate_bpm
            if result.heart_rate_bpm and before.heart_rate_bpm
            else None
            for result in after
        ]
        measured = ", ".join(
            f"{ratio:.2f} `{result.status}`" if ratio else "no reading"
            for ratio, result in zip(ratios, after, strict=True)
        )
        follows = all(
            ratio is not None and abs(ratio / factor - 1) < 0.05
            for ratio, factor in zip(ratios, factors, strict=True)
        )
        yield (
            f"Real `{name}` sped up or slowed: the rate's factor",
            ", ".join(map(str, factors)),
            measured,
            follows,
        )


def grid() -> Iterator[Row]:
    from scipy.stats import spearmanr

    require(STILL)
    before, *after = run_jobs(_measure, [(STILL.name, step) for step in (None, *GRIDS["thesis"])])
    errors_bpm = [abs((result.heart_rate_bpm or 0) - STILL_BPM) for result in after if result.status == "ok"]
    about = f"Real `{STILL.name}` under the thesis's {len(after)} conditions:"
    yield (
        f"{about} largest error among the {len(errors_bpm)} `ok`",
        "at most 5 bpm",
        f"{max(errors_bpm):.1f} bpm",
        max(errors_bpm) <= 5,
    )
    widths_bpm = [np.ptp(result.interval_bpm) if result.interval_bpm else np.inf for result in after]
    damage = [result.quality.ml_qm for result in after if result.quality]
    rising = spearmanr(damage, widths_bpm).statistic
    yield "- width against ML_QM, Spearman (no reading ranks widest)", "above 0", f"{rising:.2f}", rising > 0
    rise = max(
        result.quality.score - before.quality.score for result in after if result.quality and before.quality
    )
    yield "- largest rise of the quality score", "5 points at most", f"{rise:+d}", rise <= 5


if __name__ == "__main__":
    parts = chosen_parts(simulated, no_pulse, waves, speed, grid)
    rows = ((*row[:3], "yes" if row[3] else "**no**") for part in parts for row in part())
    print_markdown(("Data", "Target", "Measured", "Met"), rows)
