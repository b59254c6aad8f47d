"""`vqa calibrate`: a bundle whose intervals are calibrated on the user's own labelled data."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conformal import CalibrationError
from vqa.arrays import Array, Progress
from vqa.backends.protocol import Backend
from vqa.backends.variants import VARIANTS
from vqa.batch import TIMEOUT_S, Runner
from vqa.datasets.memory import Data
from vqa.display import Result, Rows, as_rows
from vqa.errors import DatasetError
from vqa.files import AnyPath, as_path, optional_path, plain
from vqa.measuring.meter import Intervals
from vqa.model.bundle import check_bundle_target, load_bundle, save_bundle
from vqa.training.fit_calibration import calibrate_score, fit_calibration
from vqa.training.fit_gate import check_bound, fit_gate
from vqa.training.fit_stopping import with_stopping
from vqa.training.fit_vitals import with_vitals
from vqa.training.model_card import model_card
from vqa.trials.labelled import Selection, read_labelled
from vqa.trials.observation import count_seen
from vqa.trials.scoring import labelled_only, results_of
from vqa.trials.splits import Only
from vqa.trials.trial import Trial, make_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WIDTHS = 200  # a median needs no more


@dataclass(frozen=True, eq=False, repr=False)
class CalibratedModel(Result):
    """A new bundle, which can be passed as `model`. `to_frame` has the readings that it was calibrated on."""

    path: Path
    summary: dict[str, Any]
    results: Array
    checks: Array  # of `held_out_checks`

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def skipped(self) -> list[str]:
        return self.summary["skipped"]

    def to_dict(self) -> dict[str, Any]:
        return plain(self.summary)

    def _headline(self) -> str:
        made = self.summary
        return (
            f"Calibrated {made['backend']} on {made['samples']} readings of"
            f" {made['subjects'] or made['simulated_subjects']} {made['source']} people ({made['score']} score)."
        )

    def _remarks(self) -> list[str]:
        skipped = [f"Skipped: {why}" for why in self.skipped]
        return [
            *self._held_out(),
            *self._bound(),
            *self._vitals(),
            *self.summary["warnings"],
            *self.summary["notes"],
            *skipped,
        ]

    def _vitals(self) -> list[str]:
        return [
            f"Calibrated {name} on {made['samples']} readings of"
            f" {made['subjects'] or made['simulated_subjects']} people."
            for name, made in self.summary["vitals"].items()
        ]

    def _bound(self) -> list[str]:
        if not (bound := self.summary.get("bound")):
            return []
        share_ok = np.mean(self.results["status"] == "ok")
        return [
            f"With a confidence of {100 * bound['confidence']:g}%, at most {100 * bound['max_wrong']:g}% of ok readings"
            f" are more than {bound['tolerance_bpm']:g} bpm off. {share_ok:.0%} of these readings are ok."
        ]

    def _held_out(self) -> list[str]:
        made = self.summary
        if made["held_out_coverage"] is None:
            return []
        return [
            f"Calibrated on half of them and tested on the rest, {100 * made['confidence_level']:g}% intervals held"
            f" {made['held_out_coverage']:.0%} of the time, with a median width of"
            f" {made['held_out_median_width_bpm']:.1f} bpm."
        ]

    def _rows(self) -> Rows:
        return as_rows(self.results)

    def _shown_rows(self) -> Rows:
        return []

    def _draw(self, figure: "Figure") -> None:
        from vqa.plots.evaluation import bland_altman

        figure.suptitle(self._headline(), fontweight="bold", wrap=True)
        errors, held = figure.subplots(1, 2)
        bland_altman(errors, labelled_only(self.results), "Errors of these readings")
        held.plot(self.checks[:, 1], 100 * self.checks[:, 0], "o", alpha=0.6, label="one split of the people")
        held.axhline(
            100 * self.summary["confidence_level"], color="#333333", linestyle="--", label="promised"
        )
        held.set(
            title="Calibrated on half, tested on the rest", xlabel="Median width (bpm)", ylabel="Coverage (%)"
        )
        held.legend()


def calibrate(
    data: Data,
    output: AnyPath,
    *,
    backend: str | Backend | None = None,
    model: AnyPath | None = None,
    score: str | None = None,
    confidence_level: float = 0.9,
    max_wrong: float | None = None,
    bound_confidence: float = 0.9,
    tolerance_bpm: float = 5.0,
    only: Only = None,
    column: str | None = None,
    reference_column: str | None = None,
    subject_pattern: str | None = None,
    cache: AnyPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> CalibratedModel:
    """Write to `output` a copy of `model` whose intervals are calibrated on your own labelled data.

    The copy serves this data's backend, and no other. The data is given as for `evaluate`. Breathing and HRV are
    calibrated too where the references have them, and else stay as they were.

    score             how errors are scaled; by default the best that the data allows
    confidence_level  the level to check the data against; the bundle serves others too
    max_wrong         make `ok` so strict that at most this share of `ok` readings is further off than
                      `tolerance_bpm`; `bound_confidence` is how sure that is
    """
    check_bound(max_wrong, bound_confidence)
    folder = as_path(output, "output")
    selection = Selection(
        backend, only, column, reference_column, subject_pattern, optional_path(cache, "cache")
    )
    check_bundle_target(folder, overwrite=overwrite)
    base = load_bundle(model)
    with tempfile.TemporaryDirectory(prefix="vqa-") as scans, Runner(workers, scheduler, timeout_s) as runner:
        if not (selection.cache or scheduler):  # so that the stopping rule need not decode the videos again
            selection = replace(selection, cache=Path(scans))
        labelled = read_labelled(
            data, selection, bundle=base, shorter_excerpts=True, workers=runner, progress=progress
        )
        if model and (seen := count_seen(labelled.observations, base.fitted_on)):
            raise DatasetError(
                f"The model was fitted on {seen} of these recordings, so its intervals would be too narrow. "
                "Calibrate on other people, for example with --only split=calibrate."
            )
        trials = make_trials(labelled.observations, labelled.backend, base)
        # A checkpoint goes into the bundle, which then works without the file.
        networks = {labelled.network.architecture: labelled.network} if labelled.network else {}
        name = labelled.backend if labelled.backend in VARIANTS else next(iter(networks), labelled.backend)
        if all(item.reference.is_only_breathing for item in labelled.observations):
            made = base.calibration_for(name, labelled.settings, generic=name in networks)
            labelled.notes.append(
                "No recording has a reference for the heart, so its calibration stays as it was."
            )
            labelled.cases.clear()
        else:
            made = fit_calibration(trials, name, labelled.settings, labelled.source, score)
        intervals = Intervals(made, confidence_level, tolerance_bpm)  # refuses a level that it cannot serve
        if max_wrong is not None:
            made = replace(made, gate=fit_gate(trials, intervals, max_wrong, bound_confidence))
            intervals = replace(intervals, calibration=made)
        bundle = replace(base, calibrations={name: made}, networks=networks)
        bundle, vitals, too_few = with_vitals(bundle, name, labelled, confidence_level)
        own = None if name in networks else backend
        bundle = with_stopping(
            bundle,
            name,
            labelled.cases,
            backend=own,
            cache=selection.cache,
            workers=runner,
            progress=progress,
        )
    save_bundle(bundle, folder, model_card(bundle), overwrite=overwrite)
    checks = held_out_checks(trials, made.score, confidence_level, splits=20)
    summary = made.describe() | {
        "confidence_level": confidence_level,
        "held_out_coverage": float(checks[:, 0].mean()) if len(checks) else None,
        "held_out_median_width_bpm": float(checks[:, 1].mean()) if len(checks) else None,
        "people_known": labelled.people_known,
        **labelled.describe(),
        "vitals": {quantity: item.describe() for quantity, item in vitals.items()},
        "warnings": _warnings(made.people, confidence_level, labelled.people_known) + too_few,
    }
    results = results_of([trial for trial in trials if not trial.repeats], intervals)
    return CalibratedModel(folder, summary, results, checks)


def _warnings(people: int, confidence_level: float, people_known: bool) -> list[str]:
    found = []
    if people < (needed := math.ceil(confidence_level / (1 - confidence_level) - 1e-6)):
        found.append(
            f"A level of {confidence_level:g} needs {needed} people, but there are {people}. The intervals may hold "
            "for these people and not for others. Add people, or use a lower level."
        )
    if not people_known:
        found.append(
            "Each recording was taken as a different person. If that is not so, add a subject column."
        )
    return found


def held_out_checks(
    trials: Sequence[Trial], score: str, confidence_level: float, *, splits: int, seed: int = 0
) -> Array:
    """Calibrate on half the people and test on the rest, many times. A row of coverage and median width each."""
    people = sorted({trial.observation.person for trial in trials})
    rng, checks = np.random.default_rng(seed), []
    for _ in range(splits):
        half = set(rng.permutation(people)[: len(people) // 2].tolist())
        tested = [
            (trial, trial.reading)
            for trial in trials
            if trial.observation.person not in half
            and trial.reading
            and trial.reading.has_pulse(score)
            and np.isfinite(trial.error_bpm)
            and not (trial.repeats or trial.excerpt)
        ]
        try:
            made = calibrate_score([trial for trial in trials if trial.observation.person in half], score)
            limits = made.half_widths(
                confidence_level, classes=[item.mondrian_class(score) for _, item in tested]
            )
        except CalibrationError:
            continue  # half of these people are too few for the level
        if tested:
            some = tested[:: 1 + len(tested) // _MOST_WIDTHS]
            widths_bpm = [np.ptp(item.plausible_bpm(score, made, confidence_level)) for _, item in some]
            checks.append(
                (np.mean([trial.surprise(score) for trial, _ in tested] <= limits), np.median(widths_bpm))
            )
    return np.array(checks).reshape(-1, 2)
