"""The three kinds of labelled data that `calibrate` and `evaluate` take: videos, waveforms, and bare estimates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vqa.arrays import Array, Progress
from vqa.backends.networks.network import Network
from vqa.backends.protocol import Backend
from vqa.backends.registry import DEFAULT_BACKEND, find_backend
from vqa.batch import Workers
from vqa.datasets import Recording, Reference, Table, read_dataset, read_table, read_waveform
from vqa.datasets.manifest import MANIFEST_NAME, SUBJECT
from vqa.datasets.memory import (
    Data,
    HeldPulse,
    as_table,
    by_row,
    holds_arrays,
    is_path,
    recordings_of,
    rows_of,
)
from vqa.errors import DatasetError, ParameterError
from vqa.model import calibration
from vqa.rates.analysis import Signal, checked_waveform
from vqa.rates.evidence import bare_candidates
from vqa.signals.windows import WINDOW_S
from vqa.tables.columns import PATH, RATE
from vqa.trials.cases import Case
from vqa.trials.observation import Excerpt, Observation, Plan, observe_cases, observe_waveform
from vqa.trials.splits import Only, selected, source_of

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_ESTIMATES = ("estimate_bpm", "estimate", "estimated_bpm", "prediction", "predicted", "predicted_bpm", "pred")
_REFERENCES = ("reference_bpm", "reference", "truth", "true_bpm", "ground_truth", "gt")
_REFERENCE_WAVES = ("reference", "reference_ppg", "contact_ppg", "ground_truth")


@dataclass(frozen=True)
class Selection:
    """How to read the data. Each kind uses some of these."""

    backend: str | Backend | None = None
    only: Only = ()
    column: str | None = None
    reference_column: str | None = None
    subject_pattern: str | None = None
    cache: Path | None = None


@dataclass(frozen=True)
class Labelled:
    backend: str  # a backend's name, "waveform" or "rate"
    settings: dict[str, Any]
    source: str
    observations: list[Observation]
    skipped: list[str]
    network: Network | None = None

    @property
    def people_known(self) -> bool:
        return any(item.person != item.id for item in self.observations)


def read_labelled(
    data: Data,
    selection: Selection,
    *,
    default_backend: str = DEFAULT_BACKEND,
    networks: Mapping[str, Network] | None = None,
    shorter_excerpts: bool = False,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Labelled:
    if is_path(data):
        path = Path(data)
        if (
            path.is_file()
            and path.suffix.lower() in TABLE_SUFFIXES
            and _has_estimates(table := read_table(path))
        ):
            return _read_estimates(table, selection)
    elif not holds_arrays(data := rows_of(data)):
        with as_table(data) as table:
            if _has_estimates(table):
                found = _read_estimates(table, selection)
                return replace(found, skipped=list(map(by_row, found.skipped)))
    recordings = selected(
        _recordings(Path(data)) if is_path(data) else recordings_of(data)[0], selection.only
    )
    if all(_held_pulse(item) or item.path.suffix.lower() in TABLE_SUFFIXES for item in recordings):
        _refuse_unused(selection, "waveforms", "backend")
        return _read_waveforms(recordings, selection)
    _refuse_unused(selection, "videos", "column", "reference_column", "subject_pattern")
    backend = find_backend(selection.backend or default_backend, networks)
    plan = Plan([backend], selection.cache, shorter_excerpts)
    observations, skipped = observe_cases(
        list(map(Case, recordings)), plan, workers=workers, progress=progress
    )
    settings = calibration.pipeline_settings(backend.settings)
    return Labelled(backend.name, settings, source_of(recordings), observations, skipped, backend.network)


def _has_estimates(table: Table) -> bool:
    return bool(table.find(*_ESTIMATES) or not table.find(*PATH))


def _held_pulse(recording: Recording) -> tuple[Array, Array] | None:
    held = recording._open_video
    return (held.times_s, held.pulse) if isinstance(held, HeldPulse) else None


def _refuse_unused(selection: Selection, kind: str, *names: str) -> None:
    for name in names:
        if getattr(selection, name):
            raise ParameterError(f"--{name.replace('_', '-')} does not apply to {kind}. Leave it out.")


def _recordings(path: Path) -> list[Recording]:
    """A folder without videos or a manifest is a folder of waveforms."""
    try:
        return read_dataset(path)
    except DatasetError:
        found = [file for file in sorted(path.glob("**/*")) if file.suffix.lower() in TABLE_SUFFIXES]
        if not found or any(file.name.lower() == MANIFEST_NAME for file in found):
            raise
    named = {file.relative_to(path).as_posix(): file for file in found if not file.name.startswith(".")}
    return [Recording(name, name, "folder", file, _no_video) for name, file in named.items()]


def _no_video() -> Any:
    raise DatasetError("A waveform has no video.")


def _read_waveforms(recordings: Sequence[Recording], selection: Selection) -> Labelled:
    observations, skipped = [], []
    for recording in recordings:
        person = _person(recording, selection.subject_pattern)
        try:
            times_s, pulse = _held_pulse(recording) or read_waveform(recording.path, selection.column)
            pulse, times_s = checked_waveform(pulse, times_s)
            if _held_pulse(recording) and not recording.reference():
                raise DatasetError("It has no reference. Give its row 'reference_bpm' or 'reference'.")
            reference = (None if selection.reference_column else recording.reference()) or _own_reference(
                recording.path, selection
            )
            observations.append(
                observe_waveform(recording.id, person, times_s, pulse, reference, recording.metadata)
            )
        except (DatasetError, ParameterError) as error:
            skipped.append(f"{recording.id}: {error}")
    if not observations:
        raise DatasetError(f"No waveform could be used. {skipped[0]}")
    return Labelled(
        calibration.WAVEFORM, calibration.pipeline_settings(), source_of(recordings), observations, skipped
    )


def _own_reference(path: Path, selection: Selection) -> Reference:
    table = read_table(path)
    rates = (*RATE, "reference_bpm")
    column = (
        table.find(selection.reference_column)
        if selection.reference_column
        else table.find(*_REFERENCE_WAVES) or table.find(*rates)
    )
    if column is None:
        raise DatasetError(
            f"It has no reference among {table.listing()}. Name that column with --reference-column."
        )
    times_s, values = read_waveform(path, column)
    is_rate = column == table.find(*rates) or column.lower().endswith("bpm")
    if is_rate:
        return Reference.from_rate(times_s, values)
    return Reference.from_waveform(times_s, values, "ecg" if "ecg" in column.lower() else "ppg")


def _person(recording: Recording, pattern: str | None) -> str:
    if pattern is None:
        return recording.subject
    try:
        found = re.search(pattern, recording.id)
    except re.error as error:
        raise ParameterError(f"The subject pattern is not a regular expression: {error}.") from None
    if not found:
        raise ParameterError(f"The subject pattern {pattern!r} finds nothing in {recording.id!r}. Widen it.")
    return found.group(found.lastindex or 0)


def _read_estimates(table: Table, selection: Selection) -> Labelled:
    _refuse_unused(selection, "a table of estimates", "backend", "only", "subject_pattern")
    names = []
    for given, aliases, flag in (
        (selection.column, _ESTIMATES, "--column"),
        (selection.reference_column, _REFERENCES, "--reference-column"),
    ):
        if (name := table.find(*([given] if given else aliases))) is None:
            raise DatasetError(
                f"The table has no column {given or aliases[0]!r} among {table.listing()}. Name it with {flag}."
            )
        names.append(name)
    pairs_bpm = np.column_stack([table.numbers(name) for name in names])
    people = table.texts(subject) if (subject := table.find(*SUBJECT)) else [""] * len(table)
    observations, skipped = [], []
    for index, (line, person) in enumerate(zip(table.lines, people, strict=True)):
        estimate_bpm, reference_bpm = pairs_bpm[index]
        if np.isnan(pairs_bpm[index]).any():
            skipped.append(f"Line {line} lacks its estimate or its reference.")
        elif not (20 <= reference_bpm <= 250 and 0 <= estimate_bpm <= 400):
            raise table.error(
                index, f"{estimate_bpm:g} and {reference_bpm:g} are not both heart rates. Give them in bpm."
            )
        else:
            signal = Signal("rate", [bare_candidates(0, WINDOW_S, np.array([estimate_bpm]))])
            name, reference = f"line {line}: {estimate_bpm:g}", Reference.from_rate(None, reference_bpm)
            observations.append(
                Observation(name, person or name, reference, [Excerpt({calibration.RATE: signal})])
            )
    if not observations:
        raise DatasetError("The table has no row with both an estimate and a reference.")
    return Labelled(calibration.RATE, {}, "real", observations, skipped)
