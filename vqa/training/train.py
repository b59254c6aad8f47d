"""`vqa train`: fit the quality metrics, and if asked the readers, then calibrate on other people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from vqa.arrays import Array, Progress
from vqa.backends.networks.network import ARCHITECTURES
from vqa.backends.registry import (
    BUILT_IN,
    BY_COLOUR,
    DEFAULT_BACKEND,
    MONOCHROME_BACKEND,
    built_in_seeing,
    find_backend,
)
from vqa.batch import Workers, run_jobs
from vqa.datasets import Recording, read_table
from vqa.errors import DatasetError, ModelError
from vqa.model.bundle import READERS, Bundle, check_bundle_target, load_bundle, save_bundle
from vqa.model.calibration import ANY_BACKEND, WAVEFORM, BackendCalibration, pipeline_settings
from vqa.rates.reader import Reader, rank
from vqa.simulation.wander import log_uniform
from vqa.simulation.waveforms import simulate_waveform
from vqa.training.copies import with_copies
from vqa.training.fit_calibration import MIN_PEOPLE, fit_calibration
from vqa.training.fit_readers import examples_of, fit_ranker, fit_reader
from vqa.training.model_card import model_card
from vqa.training.quality_data import QualityRow, quality_rows, rises_by_factor
from vqa.training.quality_report import fit_on, report_quality
from vqa.trials.observation import Observation, Plan, fingerprints, observe_cases, observe_waveform
from vqa.trials.splits import SPLITS, person_folds, source_of, split_people
from vqa.trials.trial import make_trials

_SPEEDS = (0.72, 1.5)
_WAVEFORMS_PER_CASE = 10
_NO_PULSE_REPLAYS = 6


def train_quality(
    recordings: Sequence[Recording],
    output: Path,
    *,
    copies: int = 2,
    readers: bool = False,
    study: Path | None = None,
    credit: str = "",
    cache: Path | None = None,
    seed: int = 0,
    workers: Workers = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> tuple[Bundle, list[str]]:
    """Write a bundle. Returns it, and why any recording was skipped."""
    check_bundle_target(output, overwrite=overwrite)
    splits = split_people(recordings)
    rises = _read_rises(study) if study else None
    cases = with_copies(recordings, copies, seed)
    quick, slow = (
        list(map(find_backend, names))
        for names in ([*BY_COLOUR, MONOCHROME_BACKEND], built_in_seeing("motion"))
    )
    plan = Plan(quick, cache, shorter_excerpts=True, as_waveform=True, on_originals=slow)
    observations, skipped = observe_cases(cases, plan, workers=workers, progress=progress)
    extra: list[Observation] = []
    if readers:
        # Replaying a scan faster or slower gives the readers new rates for almost no cost.
        again = [case for case in cases if splits[case.recording.subject] == "train"]
        waveforms = _WAVEFORMS_PER_CASE * len(again)
        bloodless = {observation.id for observation in observations if not observation.has_pulse}
        again += _NO_PULSE_REPLAYS * [case for case in again if case.recording.id in bloodless]
        rng = np.random.default_rng(seed)
        speeds = [log_uniform(rng, *_SPEEDS) for _ in again]
        fewer = replace(
            plan,
            backends=list(map(find_backend, (DEFAULT_BACKEND, "pos", MONOCHROME_BACKEND))),
            on_originals=(),
        )
        extra = observe_cases(again, fewer, speeds=speeds, workers=workers, progress=progress)[0]
        jobs = [(seed, number) for number in range(waveforms)]
        extra += run_jobs(simulated_waveform, jobs, workers=workers, progress=progress)
    by_split = {split: [item for item in observations if splits[item.person] == split] for split in SPLITS}
    about = {"source": source_of(recordings), "credit": credit, "copies": copies, "seed": seed}
    bundle = fit_bundle(by_split, extra, about, rises)
    save_bundle(bundle, output, model_card(bundle), overwrite=overwrite)
    return bundle, skipped


def fit_bundle(
    by_split: Mapping[str, list[Observation]],
    extra: list[Observation],
    about: dict[str, Any],
    rises: Mapping[str, float] | None = None,
) -> Bundle:
    """With `extra` observations, the readers are fitted on those and the training split; else the shipped ones stay."""
    if extra:
        readers, rows = _fit_readers(by_split["train"], extra)
    else:
        readers = load_bundle().readers
        rows = _rows(by_split["train"], readers)
    rises = rises or rises_by_factor(rows)
    quality = fit_on(rows, rises)
    provenance = about | {
        "release": version("rppg-vqa"),
        "readers": "fitted" if extra else "shipped",
        "people": {split: len({item.person for item in items}) for split, items in by_split.items()},
        "recordings": {split: len(items) for split, items in by_split.items()},
        "fitted_on": fingerprints(by_split["train"]),
        "rise_by_factor": {factor: round(rise, 4) for factor, rise in rises.items()},
        "quality_report": report_quality(quality, rows, _rows(by_split["test"], readers, least=0)),
    }
    bundle = Bundle(provenance, quality, readers, {})
    return replace(bundle, calibrations=_calibrate(bundle, by_split["calibrate"], about["source"]))


def simulated_waveform(seed: int, number: int) -> Observation:
    times_s, values, reference = simulate_waveform(np.random.default_rng([seed, number]))
    return observe_waveform(
        f"waveform {seed} {number}", f"waveform {seed} {number}", times_s, values, reference
    )


def _rows(
    observations: Sequence[Observation], readers: Mapping[str, Reader], least: int = 4
) -> list[QualityRow]:
    rows = quality_rows(observations, lambda kind, windows: rank(readers[kind].ranker, windows))
    if len(rows) < least:
        raise DatasetError("Too few training recordings show a face and have a reference rate. Add more.")
    return rows


def _fit_readers(
    observations: list[Observation], extra: list[Observation]
) -> tuple[dict[str, Reader], list[QualityRow]]:
    examples = {kind: examples_of([*observations, *extra], kind) for kind in READERS}
    if len({observation.person for observation, *_ in examples["fusion"]}) < MIN_PEOPLE:
        raise DatasetError(f"Fitting the readers needs {MIN_PEOPLE} training people. Leave --readers out.")
    fusion_ranker, chances = fit_ranker(examples["fusion"])
    # A backend's rate is read from its waveform alone; its video only says how far to trust that rate.
    waveform_ranker, more = fit_ranker(
        examples["waveform"], [*examples["video"], *examples["grey"], *examples["motion"]]
    )
    chances |= more
    rows = quality_rows(observations, lambda _, windows: [chances[id(window)] for window in windows])
    ml_qm = _held_out_ml_qm(rows, examples["fusion"])
    rankers = dict.fromkeys(READERS, waveform_ranker) | {"fusion": fusion_ranker}
    return {kind: fit_reader(examples[kind], rankers[kind], chances, ml_qm) for kind in examples}, rows


def _held_out_ml_qm(rows: list[QualityRow], examples: Sequence[Any]) -> dict[int, float]:
    """By the `id` of each set of features, the ML_QM of a model that never saw its person."""
    people = sorted(
        {observation.person for observation, *_ in examples} | {row.observation.person for row in rows}
    )
    folds = dict(zip(people, person_folds(people, 3).tolist(), strict=True))
    ml_qm: dict[int, float] = {}
    for fold in set(folds.values()):
        model = fit_on([row for row in rows if folds[row.observation.person] != fold])
        held = [
            row
            for observation, _, features in examples
            if folds[observation.person] == fold
            for row in features
        ]
        predicted: Array = model.ml_qm(held)
        ml_qm |= dict(zip(map(id, held), predicted.tolist(), strict=True))
    return ml_qm


def _calibrate(bundle: Bundle, observations: list[Observation], source: str) -> dict[str, BackendCalibration]:
    if len({item.person for item in observations}) < MIN_PEOPLE:
        return _shipped_calibrations(bundle)
    trials = {name: make_trials(observations, name, bundle) for name in (*BUILT_IN, WAVEFORM)}
    if source == "simulated" and bundle.provenance["readers"] == "fitted":
        # Fresh waveforms, from a stream of seeds that fitting did not use.
        fresh = [
            simulated_waveform(bundle.provenance["seed"] + 1, number)
            for number in range(len(observations) * 2)
        ]
        trials[WAVEFORM] += make_trials(fresh, WAVEFORM, bundle)
    trials[ANY_BACKEND] = [trial for name in BY_COLOUR if name != DEFAULT_BACKEND for trial in trials[name]]
    return {name: fit_calibration(made, name, pipeline_settings(), source) for name, made in trials.items()}


def _shipped_calibrations(bundle: Bundle) -> dict[str, BackendCalibration]:
    """The shipped readers' calibration under the score that ignores ML_QM holds with any quality model."""
    if bundle.provenance["readers"] != "shipped":
        raise ModelError(f"New readers need {MIN_PEOPLE} people to calibrate on. Leave --readers out.")
    return {
        name: replace(
            item,
            id=f"{item.id}-normalised",
            score="normalised",
            by_score={"normalised": item.by_score["normalised"]},
        )
        for name, item in load_bundle().calibrations.items()
        if name not in ARCHITECTURES
    }


def _read_rises(study: Path) -> dict[str, float]:
    table = read_table(study / "factors.csv" if study.is_dir() else study)
    factors, rises_bpm = (
        np.array(table.texts(table.find("factor") or "factor")),
        table.numbers(table.find("rise_bpm") or "rise_bpm"),
    )
    known = np.isfinite(rises_bpm) & (factors != "original")
    return {
        str(factor): float(rises_bpm[known & (factors == factor)].mean())
        for factor in np.unique(factors[known])
    }
