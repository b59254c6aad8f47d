"""`vqa calibrate`: a bundle whose intervals are calibrated on the user's own labelled data."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from conformal import CalibrationError
from vqa.arrays import Array, Progress
from vqa.errors import DatasetError
from vqa.measuring.meter import Intervals
from vqa.model.bundle import check_bundle_target, load_bundle, save_bundle
from vqa.training.fit_calibration import calibrate_score, fit_calibration
from vqa.training.model_card import model_card
from vqa.trials.labelled import Selection, read_labelled
from vqa.trials.observation import count_seen
from vqa.trials.trial import Trial, make_trials


def calibrate(
    data: Path,
    output: Path,
    selection: Selection,
    *,
    model: Path | None = None,
    score: str | None = None,
    confidence_level: float = 0.9,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a copy of `model` that is calibrated for this data's backend, and for nothing else."""
    check_bundle_target(output, overwrite=overwrite)
    base = load_bundle(model)
    labelled = read_labelled(
        data, selection, networks=base.networks, shorter_excerpts=True, workers=workers, progress=progress
    )
    if model and (seen := count_seen(labelled.observations, base.fitted_on)):
        raise DatasetError(
            f"The model was fitted on {seen} of these recordings, so its intervals would be too narrow. "
            "Calibrate on other people, for example with --only split=calibrate."
        )
    trials = make_trials(labelled.observations, labelled.backend, base)
    # A checkpoint goes into the bundle, which then works without the file.
    networks = {labelled.network.architecture: labelled.network} if labelled.network else {}
    name = next(iter(networks), labelled.backend)
    made = fit_calibration(trials, name, labelled.settings, labelled.source, score)
    Intervals(made, confidence_level, 5.0)  # refuses a calibration that cannot serve the level
    bundle = replace(base, calibrations={name: made}, networks=networks)
    save_bundle(bundle, output, model_card(bundle), overwrite=overwrite)
    checks = held_out_checks(trials, made.score, confidence_level, splits=20)
    return made.describe() | {
        "confidence_level": confidence_level,
        "held_out_coverage": float(checks[:, 0].mean()) if len(checks) else None,
        "held_out_median_width_bpm": float(checks[:, 1].mean()) if len(checks) else None,
        "people_known": labelled.people_known,
        "skipped": labelled.skipped,
    }


def held_out_checks(
    trials: Sequence[Trial], score: str, confidence_level: float, *, splits: int, seed: int = 0
) -> Array:
    """Calibrate on half the people and test on the rest, many times. A row of coverage and median width each."""
    people = sorted({trial.observation.person for trial in trials})
    rng, checks = np.random.default_rng(seed), []
    for _ in range(splits):
        half = set(rng.permutation(people)[: len(people) // 2].tolist())
        tested = [
            (abs(trial.error_bpm), trial.reading)
            for trial in trials
            if trial.observation.person not in half
            and trial.reading
            and trial.reading.has_pulse(score)
            and np.isfinite(trial.error_bpm)
            and not (trial.repeats or trial.excerpt)
        ]
        try:
            made = calibrate_score([trial for trial in trials if trial.observation.person in half], score)
            reaches_bpm = made.half_widths(
                confidence_level,
                scales=[reading.scale(score) for _, reading in tested],
                classes=[reading.mondrian_class(score) for _, reading in tested],
            )
        except CalibrationError:
            continue  # half of these people are too few for the level
        if tested:
            checks.append(
                (np.mean([error for error, _ in tested] <= reaches_bpm), 2 * np.median(reaches_bpm))
            )
    return np.array(checks).reshape(-1, 2)
