"""`vqa train --network`: train a network, calibrate it on other people, test it on yet others."""

import hashlib
import json
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vqa.arrays import Progress
from vqa.backends.networks.backend import NetworkBackend, require_torch
from vqa.backends.networks.network import ARCHITECTURES, LOSSES, SPATE, Network
from vqa.backends.networks.streams import checked_streams
from vqa.backends.protocol import NamedBackend
from vqa.batch import Workers
from vqa.datasets import Recording
from vqa.errors import DatasetError, ParameterError, check_option
from vqa.model.bundle import Bundle, check_bundle_target, load_bundle, save_bundle
from vqa.model.calibration import pipeline_settings
from vqa.scan.extras import THUMBNAILS
from vqa.training.fit_calibration import MIN_PEOPLE, fit_calibration, has_readings
from vqa.training.model_card import model_card
from vqa.training.networks.clips import Footage
from vqa.training.networks.footage import find_faults, labelled_footage
from vqa.training.networks.pseudo_labels import Teacher, pseudo_footage, split_with_unlabelled
from vqa.trials.cases import Case
from vqa.trials.observation import Plan, count_seen, fingerprint_of, observe_cases
from vqa.trials.splits import SPLITS, person_folds, source_of, split_people
from vqa.trials.trial import Trial, make_trials

if TYPE_CHECKING:
    from vqa.training.networks.fit import Training

_VALIDATION_FOLDS = 6  # one in so many training people choose the best weights
_UNFINISHED = "unfinished-training"


def train_network(
    recordings: Sequence[Recording],
    output: Path,
    architecture: str,
    *,
    model: Path | None = None,
    pseudo_labels: bool = False,
    teacher: str | None = None,
    credit: str = "",
    cache: Path | None = None,
    workers: Workers = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> tuple[Bundle, list[str]]:
    """Write a copy of `model` with this network in it. `settings` are the other fields of `Training`."""
    training = _checked_training(architecture, settings)
    if pseudo_labels and architecture in SPATE:
        raise ParameterError("spate learns from references only. Leave --pseudo-labels out.")
    extras = training.options.get("streams", [THUMBNAILS])
    check_bundle_target(output, overwrite=overwrite)
    base = load_bundle(model)
    labeller = Teacher(teacher, model)
    taught_by = labeller.meter().backend.name if pseudo_labels else None
    # The name is fixed, so that the same command finds it again after a kill.
    work = cache or output.resolve().with_name(f"{output.resolve().name}.{_UNFINISHED}")
    faults = find_faults(recordings, work, workers, progress, extras) if pseudo_labels else {}
    splits = split_with_unlabelled(recordings, faults) if pseudo_labels else split_people(recordings)
    train = [item for item in recordings if splits[item.subject] == "train"]
    calibrate, test = (
        [item for item in recordings if splits[item.subject] == split and item not in faults]
        for split in SPLITS[1:]
    )
    can_calibrate = len({item.subject for item in calibrate}) >= MIN_PEOPLE
    if list(base.calibrations) == [architecture] and not can_calibrate:
        raise DatasetError(
            f"New weights for this model need {MIN_PEOPLE} people to calibrate on. Leave --model out."
        )
    about: dict[str, Any] = {"source": source_of(recordings), "credit": credit}
    if architecture in SPATE:
        from vqa.training.networks.spate import fit_spate

        network, skipped = fit_spate(training, train, work, workers, progress)
    else:
        faults = faults if pseudo_labels else find_faults(train, work, workers, progress, extras)
        footage = {item: labelled_footage(item, work, extras) for item in train if item not in faults}
        skipped = [
            why for item, why in faults.items() if not (pseudo_labels and splits[item.subject] == "train")
        ]
        if pseudo_labels:
            taught, refused = pseudo_footage(
                [item for item in train if item in faults], labeller, work, workers, progress, extras
            )
            if _needs_waveform(architecture) and any(
                item.reference.values is None for items in taught.values() for item in items
            ):
                raise ParameterError(
                    f"{taught_by} gives only rates, but {architecture} learns from waveforms. Choose another --teacher."
                )
            seconds = sum(float(np.ptp(item.times_s)) for items in taught.values() for item in items)
            about["pseudo_labels"] = {
                "teacher": taught_by,
                "recordings": len(taught),
                "duration_s": round(seconds),
            }
            footage, skipped = footage | taught, skipped + refused
        network = fit_on_footage(training, footage, work, progress, skipped)
    backend = NamedBackend(architecture, NetworkBackend(network, work))
    calibrations = {name: item for name, item in base.calibrations.items() if name != architecture}
    if can_calibrate:
        plan = Plan([backend], work, shorter_excerpts=True, examiner=base.examiner)
        seen = observe_cases(list(map(Case, calibrate)), plan, workers=workers, progress=progress)[0]
        if count_seen(seen, base.provenance.get("fitted_on", "")):
            raise DatasetError(
                "The model was fitted on some of the calibration people. Use the same split for both."
            )
        # A network that reads nothing yet is still kept, since its training may have taken hours.
        if has_readings(trials := make_trials(seen, architecture, base)) or not calibrations:
            calibrations[architecture] = fit_calibration(
                trials, architecture, pipeline_settings(backend.settings), about["source"]
            )
    about |= (
        score_network(backend, test, base, work, workers, progress)
        if test and not backend.needs.breath
        else {}
    )
    network = replace(network, provenance=network.provenance | about)
    bundle = replace(base, networks=base.networks | {architecture: network}, calibrations=calibrations)
    if backend.needs.breath:
        from vqa.training.networks.spate import with_breathing

        bundle = with_breathing(bundle, backend, calibrate, test, workers, progress)
    save_bundle(bundle, output, model_card(bundle), overwrite=overwrite)
    if not cache:
        shutil.rmtree(work, ignore_errors=True)
    return bundle, skipped


def _needs_waveform(architecture: str) -> bool:
    from vqa.backends.networks.storage import CLASSES

    return CLASSES[architecture].needs_waveform


def _checked_training(architecture: str, settings: dict[str, Any]) -> "Training":
    check_option("network", architecture, ARCHITECTURES)
    require_torch(architecture)
    from vqa.training.networks.fit import Training
    from vqa.training.networks.spate import spate_settings

    if "loss" in settings:
        check_option("loss", settings["loss"], LOSSES)
        if not _needs_waveform(architecture):
            raise ParameterError(f"--loss compares waveforms, but {architecture} counts beats. Leave it out.")
    if architecture in SPATE:
        return Training(architecture, **spate_settings(architecture, settings))
    if unused := {"dinov2", "chronos"} & set(settings):
        raise ParameterError(f"--{min(unused)} needs --network spate. Leave it out.")
    if "streams" in settings:
        if settings.get("plant_pulses"):
            raise ParameterError(
                "--plant-pulses needs the skin's colour, which --streams lack. Leave one out."
            )
        settings["options"] = {"streams": checked_streams(settings.pop("streams"))}
    return Training(architecture, **settings)


def fit_on_footage(
    training: "Training",
    by_recording: Mapping[Recording, Sequence[Footage]],
    cache: Path,
    progress: Progress | None = None,
    skipped: Sequence[str] = (),
) -> Network:
    """`skipped` is why other recordings gave none, for the error if this is too little."""
    from vqa.training.networks.fit import fit_network

    footage = [item for items in by_recording.values() for item in items]
    footage = [item for item in footage if training.plant_pulses or item.reference.kind != "none"]
    pulsing = [item for item in footage if item.reference.kind != "none"]
    if len({item.person for item in pulsing}) < 2:
        cause = skipped[0] if skipped else ""
        raise DatasetError(f"Training needs two people with a face and a pulse. Add some. {cause}".strip())
    # A sensor should choose the best weights, unless that would leave none to learn from.
    sensed = sorted({item.person for item in pulsing if not item.pseudo})
    people = sensed if len(sensed) > 1 else sorted({item.person for item in pulsing})
    held = {
        person
        for person, fold in zip(people, person_folds(people, _VALIDATION_FOLDS), strict=True)
        if not fold
    }
    fitted = [item for item in footage if item.person not in held]
    held_out = [item for item in footage if item.person in held and not (item.pseudo and len(sensed) > 1)]
    spans = [(item.person, item.pseudo, *item.times_s[[0, -1]].tolist()) for item in footage]
    run = json.dumps([asdict(training), [Case(item).key for item in by_recording], spans])
    state_path = cache / f"{training.architecture}-{hashlib.sha256(run.encode()).hexdigest()[:16]}.pt"
    network = fit_network(training, fitted, held_out, state_path, progress)
    marks = sorted({f"{fingerprint_of(item.subject, item.id):08x}" for item in by_recording})
    about = {"people": len({item.person for item in footage}), "fitted_on": " ".join(marks)}
    return replace(network, provenance=network.provenance | about)


def score_network(
    backend: NamedBackend,
    recordings: Sequence[Recording],
    bundle: Bundle,
    cache: Path,
    workers: Workers = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    plan = Plan([backend], cache, examiner=bundle.examiner)
    seen = observe_cases(list(map(Case, recordings)), plan, workers=workers, progress=progress)[0]
    return scores_of(make_trials(seen, backend.name, bundle))


def scores_of(trials: Sequence[Trial]) -> dict[str, Any]:
    """The error over windows, refused ones included, beside that of guessing their mean rate."""
    trials = [trial for trial in trials if trial.unit == "window" and np.isfinite(trial.error_bpm)]
    if not trials:
        return {}
    truths_bpm = np.array([trial.reference_bpm for trial in trials])
    return {
        "test_windows": len(trials),
        "test_mae_bpm": round(float(np.mean([abs(trial.error_bpm) for trial in trials])), 1),
        "guess_mean_mae_bpm": round(float(np.abs(truths_bpm - truths_bpm.mean()).mean()), 1),
    }
