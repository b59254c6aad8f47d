"""Every backend side by side, on unseen simulated people and on the one real clip with a stated rate.

python -m benchmarks.backends [accuracy] [faultless] [monochrome] [bands] [augmentation] [speed]
"""

import time
from functools import cache

import numpy as np

import vqa
from benchmarks.common import SCANS, STILL, WORK, chosen_parts, print_markdown, require
from conformal import calibrate_band, score_scales
from degradations import Recipe
from vqa.arrays import Array
from vqa.backends.networks.backend import NetworkBackend
from vqa.backends.protocol import NamedBackend
from vqa.backends.registry import BUILT_IN, find_backend
from vqa.datasets import Recording, read_dataset
from vqa.evaluation.study import spread
from vqa.measuring.meter import Intervals
from vqa.model.bundle import load_bundle
from vqa.training.networks.footage import labelled_footage
from vqa.training.networks.train import fit_on_footage, score_network
from vqa.trials.cases import Case
from vqa.trials.observation import Observation, Plan, observe_cases
from vqa.trials.scoring import figures, labelled_only, results_of
from vqa.trials.splits import selected
from vqa.trials.trial import aligned_reference, make_trials

_CANS = ("deepphys", "tscan")
_NARROW_BPM, _FAST_BPM = (55, 80), 100


def _names() -> tuple[str, ...]:
    return (*BUILT_IN, *load_bundle().networks)


def _split(split: str) -> list[Recording]:
    require(WORK / "mixed")
    return selected(read_dataset(WORK / "mixed"), [f"split={split}"])


@cache
def _observed(split: str, names: tuple[str, ...]) -> list[Observation]:
    return observe_cases(
        list(map(Case, _split(split))),
        Plan([find_backend(name, load_bundle().networks) for name in names], SCANS),
    )[0]


def _results(observations: list[Observation], name: str) -> Array:
    bundle = load_bundle()
    return results_of(make_trials(observations, name, bundle), Intervals(bundle.calibrations[name], 0.9, 5.0))


def _windows(results: Array) -> Array:
    return labelled_only(results[results["unit"] == "window"])


def _interval_figures(results: Array) -> list[str]:
    found = figures(_windows(results))
    bloodless = results[~results["has_pulse"] & (results["unit"] == "recording")]["status"]
    return [
        *(f"{found[key]:.0%}".replace("nan%", "-") for key in ("share_ok", "share_no_reading", "coverage")),
        f"{found['median_width_bpm']:.1f}".replace("nan", "-"),
        f"{found['ok_within_5_bpm']:.1%}".replace("nan%", "-"),
        f"{np.sum(bloodless == 'ok')} of {len(bloodless)}",
    ]


_INTERVAL_COLUMNS = (
    "`ok`",
    "`no_reading`",
    "Coverage",
    "Median width",
    "`ok` within 5 bpm",
    "`ok` without a pulse",
)


def accuracy() -> None:
    observations = _observed("test", _names())
    faults = {item.id: (item.metadata or {})["faults"] for item in observations}
    errors, intervals = [], []
    for name in _names():
        results = _results(observations, name)
        windows = _windows(results)
        groups = [windows, windows[windows["skin_tone"] == "dark"]]
        for fault in ("compression", "unsteady_light", "motion"):
            groups.append(windows[[fault in faults[recording] for recording in windows["id"]]])
        errors.append((f"`{name}`", *(f"{figures(group)['mae_all_bpm']:.1f}" for group in groups)))
        intervals.append((f"`{name}`", *_interval_figures(results)))
    errors.append(("Guessing the mean", *(f"{figures(group)['guess_mean_mae_bpm']:.1f}" for group in groups)))
    errors.append(("Windows", *map(len, groups)))
    print_markdown(("MAE, bpm", "All", "Dark skin", "Compressed", "Changing light", "Motion"), errors)
    print_markdown(("At 90%", *_INTERVAL_COLUMNS), intervals)


def faultless() -> None:
    require(WORK / "good")
    names = ("mosaic", "fusion", "green", "pos")
    observations = observe_cases(
        list(map(Case, read_dataset(WORK / "good"))), Plan(list(map(find_backend, names)), SCANS)
    )[0]
    found = {name: _windows(_results(observations, name)) for name in names}
    print_markdown(
        (f"{len(found['mosaic'])} faultless windows", "MAE, bpm", "`ok`"),
        (
            (f"`{name}`", f"{figures(rows)['mae_all_bpm']:.1f}", f"{figures(rows)['share_ok']:.0%}")
            for name, rows in found.items()
        ),
    )


def monochrome() -> None:
    names = ("mosaic", "fusion", "sparseppg", "green")
    cases = [Case(item, Recipe.parse(["monochrome=luma"]), 20) for item in spread(_split("test"), 40)]
    observations = observe_cases(
        cases, Plan([find_backend(name, load_bundle().networks) for name in names], SCANS)
    )[0]
    by_name = {name: _results(observations, name) for name in names}
    print_markdown(
        (f"{len(observations)} recordings in grey", "MAE, bpm", *_INTERVAL_COLUMNS),
        (
            (f"`{name}`", f"{figures(_windows(results))['mae_all_bpm']:.1f}", *_interval_figures(results))
            for name, results in by_name.items()
        ),
    )


def _waves(observations: list[Observation], name: str) -> dict[str, Array]:
    rows = [
        (trial.wave, reference, trial.observation.person, trial.reading.ml_qm, trial.reading.band_scale)
        for trial in make_trials(observations, name, load_bundle())
        if trial.reading and (reference := aligned_reference(trial)) is not None and len(reference) == 300
    ]
    waves, references, people, ml_qm, own = map(np.array, zip(*rows, strict=True))
    scales = {
        "absolute": np.ones(len(rows)),
        "quality-aware": score_scales("quality_aware", quality=ml_qm),
        "shipped": own,
    }
    return {"waves": waves, "references": references, "people": people, "ml_qm": ml_qm, **scales}


def bands() -> None:
    rows = []
    for name in _CANS:
        known, new = _waves(_observed("calibrate", _CANS), name), _waves(_observed("test", _names()), name)
        errors = np.abs(new["waves"] - new["references"])
        best, _, worst = np.array_split(np.argsort(new["ml_qm"]), 3)
        for score in ("absolute", "quality-aware", "shipped"):
            band = calibrate_band(
                known["waves"], known["references"], people=known["people"], scales=known[score]
            )
            for level in (0.8, 0.9):
                reaches = band.half_widths(level, scales=new[score])
                inside = errors <= reaches[:, None]
                coverages = (f"{inside[part].mean():.1%}" for part in (slice(None), best, worst))
                rows.append(
                    (
                        f"`{name}`",
                        score,
                        f"{level:.0%}",
                        f"{errors.mean():.2f}",
                        f"{2 * reaches.mean():.2f}",
                        *coverages,
                    )
                )
    print_markdown(
        ("Network", "Scale", "Level", "MAE", "Mean width", "Coverage", "Best third", "Worst third"), rows
    )


def augmentation() -> None:
    from vqa.training.networks.fit import Training

    def between(split: str, low_bpm: float, high_bpm: float) -> list[Recording]:
        return [
            item
            for item in _split(split)
            if (truth := item.reference()) and low_bpm <= truth.rate_bpm(0, 10) <= high_bpm
        ]

    rows = []
    for augment in (False, True):
        footage = {item: labelled_footage(item, SCANS) for item in between("train", *_NARROW_BPM)}
        network = fit_on_footage(Training("rpnet", steps=600, augment=augment), footage, SCANS)
        backend = NamedBackend("rpnet", NetworkBackend(network))
        scores = (
            score_network(backend, between("test", *band), load_bundle(), SCANS)
            for band in (_NARROW_BPM, (_FAST_BPM, 200))
        )
        cells = (f"{score['test_mae_bpm']} ({score['test_windows']} windows)" for score in scores)
        rows.append(("With speed and modulation" if augment else "Without", *cells))
    narrow = "{} to {} bpm".format(*_NARROW_BPM)
    print_markdown((f"RPNet trained on {narrow}", f"MAE at {narrow}", f"MAE above {_FAST_BPM} bpm"), rows)


def speed() -> None:
    require(STILL)
    rows, usual_s = [], 0.0
    for name in _names():
        times_s = []
        for _ in range(3):
            start_s = time.perf_counter()
            result = vqa.measure(STILL, backend=name)
            times_s.append(time.perf_counter() - start_s)
        usual_s = usual_s or min(times_s)
        reading = (
            "-"
            if result.interval_bpm is None
            else "{} ({} to {})".format(result.heart_rate_bpm, *result.interval_bpm)
        )
        rows.append((f"`{name}`", f"`{result.status}`", reading, f"{min(times_s) / usual_s:.1f}"))
    print_markdown(
        (f"Real `{STILL.name}`", "Status", "Rate and interval, bpm", "Time against `mosaic`"), rows
    )


if __name__ == "__main__":
    for part in chosen_parts(accuracy, faultless, monochrome, bands, augmentation, speed):
        part()
