"""`vqa train --network`: train a network, calibrate it on other people, test it on yet others."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vqa.arrays import Progress
from vqa.backends.networks.backend import NetworkBackend, require_torch
from vqa.backends.networks.network import ARCHITECTURES, Network
from vqa.backends.protocol import NamedBackend
from vqa.batch import Workers, run_jobs
from vqa.datasets import Recording
from vqa.errors import DatasetError, VideoError, check_option
from vqa.model.bundle import Bundle, check_bundle_target, load_bundle, save_bundle
from vqa.model.calibration import pipeline_settings
from vqa.scan.extras import THUMBNAILS
from vqa.signals.traces import MAX_GAP_S
from vqa.training.fit_calibration import MIN_PEOPLE, fit_calibration
from vqa.training.model_card import model_card
from vqa.trials.cases import Case
from vqa.trials.observation import Plan, count_seen, fingerprint_of, observe_cases, skip_case
from vqa.trials.screening import rejection
from vqa.trials.splits import SPLITS, person_folds, source_of, split_people
from vqa.trials.trial import make_trials

if TYPE_CHECKING:
    from vqa.training.networks.clips import Footage
    from vqa.training.networks.fit import Training

_VALIDATION_FOLDS = 6  # one in so many training people choose the best weights
_UNFINISHED = "unfinished-training"


def train_network(
    recordings: Sequence[Recording],
    output: Path,
    architecture: str,
    *,
    model: Path | None = None,
    credit: str = "",
    cache: Path | None = None,
    workers: Workers = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> tuple[Bundle, list[str]]:
    """Write a copy of `model` with this network in it. `settings` are the other fields of `Training`."""
    check_option("network", architecture, ARCHITECTURES)
    require_torch(architecture)
    from vqa.training.networks.fit import Training

    check_bundle_target(output, overwrite=overwrite)
    base = load_bundle(model)
    splits = split_people(recordings)
    train, calibrate, test = (
        [item for item in recordings if splits[item.subject] == split] for split in SPLITS
    )
    if list(base.calibrations) == [architecture] and len({item.subject for item in calibrate}) < MIN_PEOPLE:
        raise DatasetError(
            f"New weights for this model need {MIN_PEOPLE} people to calibrate on. Leave --model out."
        )
    # The name is fixed, so that the same command finds it again after a kill.
    work = cache or output.resolve().with_name(f"{output.resolve().name}.{_UNFINISHED}")
    network, skipped = fit_on_recordings(Training(architecture, **settings), train, work, workers, progress)
    backend = NamedBackend(architecture, NetworkBackend(network))
    source, plan = source_of(recordings), Plan([backend], work, shorter_excerpts=True, examiner=base.examiner)
    calibrations = {name: item for name, item in base.calibrations.items() if name != architecture}
    if len({item.subject for item in calibrate}) >= MIN_PEOPLE:
        seen = observe_cases(list(map(Case, calibrate)), plan, workers=workers, progress=progress)[0]
        if count_seen(seen, base.provenance.get("fitted_on", "")):
            raise DatasetError(
                "The model was fitted on some of the calibration people. Use the same split for both."
            )
        trials = make_trials(seen, architecture, base)
        calibrations[architecture] = fit_calibration(
            trials, architecture, pipeline_settings(backend.settings), source
        )
    about: dict[str, Any] = {
        "source": source,
        "credit": credit,
        "people": len({item.subject for item in train}),
    }
    about["fitted_on"] = " ".join(sorted(f"{fingerprint_of(item.subject, item.id):08x}" for item in train))
    about |= score_network(backend, test, base, work, workers, progress)
    network = replace(network, provenance=network.provenance | about)
    bundle = replace(base, networks=base.networks | {architecture: network}, calibrations=calibrations)
    save_bundle(bundle, output, model_card(bundle), overwrite=overwrite)
    if not cache:
        shutil.rmtree(work, ignore_errors=True)
    return bundle, skipped


def fit_on_recordings(
    training: "Training",
    recordings: Sequence[Recording],
    cache: Path,
    workers: Workers = None,
    progress: Progress | None = None,
) -> tuple[Network, list[str]]:
    """The network, and why any recording was skipped."""
    from vqa.training.networks.fit import fit_network

    cases = list(map(Case, recordings))
    faults = list(
        run_jobs(
            _scan, [(case, cache) for case in cases], workers=workers, progress=progress, if_lost=skip_case
        )
    )
    footage = [
        item for case, fault in zip(cases, faults, strict=True) if not fault for item in _footage(case, cache)
    ]
    if len({item.person for item in footage}) < 2:
        cause = next(filter(None, faults), "")
        raise DatasetError(f"Training needs two people with a face and a pulse. Add some. {cause}".strip())
    folds = person_folds([item.person for item in footage], _VALIDATION_FOLDS)
    fitted, held_out = (
        [item for item, fold in zip(footage, folds, strict=True) if (fold == 0) == held]
        for held in (False, True)
    )
    run = json.dumps([asdict(training), [(case.key, case.recording.subject) for case in cases]])
    state_path = cache / f"{training.architecture}-{hashlib.sha256(run.encode()).hexdigest()[:16]}.pt"
    return fit_network(training, fitted, held_out, state_path, progress), list(filter(None, faults))


def score_network(
    backend: NamedBackend,
    recordings: Sequence[Recording],
    bundle: Bundle,
    cache: Path,
    workers: Workers = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The error over windows, refused ones included, beside that of guessing their mean rate."""
    seen = observe_cases(
        list(map(Case, recordings)),
        Plan([backend], cache, examiner=bundle.examiner),
        workers=workers,
        progress=progress,
    )[0]
    trials = [
        trial
        for trial in make_trials(seen, backend.name, bundle)
        if trial.unit == "window" and np.isfinite(trial.error_bpm)
    ]
    if not trials:
        return {}
    truths_bpm = np.array([trial.reference_bpm for trial in trials])
    return {
        "test_windows": len(trials),
        "test_mae_bpm": round(float(np.mean([abs(trial.error_bpm) for trial in trials])), 1),
        "guess_mean_mae_bpm": round(float(np.abs(truths_bpm - truths_bpm.mean()).mean()), 1),
    }


def _scan(case: Case, cache: Path) -> str | None:
    """Fills the cache. Returns why, if the recording cannot be used."""
    try:
        if case.recording.reference() is None:
            return f"{case.recording.id!r} has no reference."
        scan, reference = case.observe(cache, extras=[THUMBNAILS])
    except (VideoError, DatasetError) as error:
        return str(error)
    return rejection(case, scan, reference) if reference else None


def _footage(case: Case, cache: Path) -> list["Footage"]:
    from vqa.training.networks.clips import Footage

    scan, reference = case.observe(cache, extras=[THUMBNAILS])
    if reference is None or reference.kind == "none":
        return []
    seen = np.flatnonzero(scan.frames["face"])
    breaks = (np.diff(seen) > 1) | (np.diff(scan.times_s[seen]) > MAX_GAP_S)
    parts = [
        slice(part[0], part[-1] + 1) for part in np.split(seen, np.flatnonzero(breaks) + 1) if len(part) > 30
    ]
    return [
        Footage(case.recording.subject, scan.times_s[part].copy(), scan.extras[THUMBNAILS][part], reference)
        for part in parts
    ]
