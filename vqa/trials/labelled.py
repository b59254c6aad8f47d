"""Labelled data for `calibrate` and `evaluate`: videos, waveforms or colour traces, and bare estimates."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from vqa.arrays import Array, Progress
from vqa.backends.networks.network import Network
from vqa.backends.protocol import Backend
from vqa.backends.registry import BUILT_IN, find_backend
from vqa.backends.views import CHROMA
from vqa.batch import Workers
from vqa.datasets import (
    Recording,
    Reference,
    Table,
    read_dataset,
    read_table,
    read_waveform,
    read_waveform_or_colours,
)
from vqa.datasets.folder import Folder
from vqa.datasets.layouts.matlab import has_layout
from vqa.datasets.manifest import MANIFEST_NAME, find_manifest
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
from vqa.datasets.people import same_people
from vqa.errors import DatasetError, ParameterError
from vqa.model import calibration
from vqa.model.bundle import Bundle
from vqa.rates.imported import checked_colours, checked_waveform
from vqa.references.breathing_file import find_breathing
from vqa.references.gate import judge
from vqa.tables import numerals
from vqa.tables.columns import PATH, RATE
from vqa.tables.suffixes import ROW_SUFFIXES, TABLE_SUFFIXES, TEXT
from vqa.trials.cases import Case
from vqa.trials.estimates import ESTIMATES, count_rows_seen, read_estimates
from vqa.trials.observation import Observation, Plan, count_seen, observe_cases, observe_waveform
from vqa.trials.splits import Only, label_of, selected, source_of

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
    backend: str  # a backend's name, "waveform", "colours" or "rate"
    settings: dict[str, Any]
    source: str
    observations: list[Observation]
    skipped: list[str]
    network: Network | None = None
    notes: list[str] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)  # of videos only

    def describe(self) -> dict[str, Any]:
        """What a summary says of the data: what was left out, and how each reference was put on its video's clock."""
        timed = [item for item in self.observations if item.reference.span_s]
        alignments = [{"id": item.id, **asdict(item.reference.placement)} for item in timed]
        return {"skipped": self.skipped, "notes": self.notes, "alignments": alignments}

    def count_seen(self, *known: str) -> int:
        """How many of these are among the fingerprints that a bundle keeps."""
        return (count_rows_seen if self.backend == calibration.RATE else count_seen)(
            self.observations, *known
        )

    @property
    def people_known(self) -> bool:
        return any(item.person != item.id for item in self.observations)


def read_labelled(
    data: Data,
    selection: Selection,
    *,
    bundle: Bundle,
    default_backend: str | None = None,
    shorter_excerpts: bool = False,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Labelled:
    if is_path(data):
        path = Path(data)
        if (
            path.is_file()
            and path.suffix.lower() in ROW_SUFFIXES
            and _has_estimates(table := read_table(path))
        ):
            return _read_estimates(table, selection)
    elif not holds_arrays(data := rows_of(data)):
        with as_table(data) as table:
            if _has_estimates(table):
                found = _read_estimates(table, selection)
                return replace(
                    found, skipped=list(map(by_row, found.skipped)), notes=list(map(by_row, found.notes))
                )
    recordings = selected(
        _recordings(Path(data)) if is_path(data) else recordings_of(data)[0], selection.only
    )
    if all(map(_is_waveform, recordings)):
        _refuse_unused(selection, "waveforms", "backend")
        return _read_waveforms(recordings, selection, bundle)
    _refuse_unused(selection, "videos", "column", "reference_column", "subject_pattern")
    backend = find_backend(
        selection.backend or default_backend or bundle.readable(BUILT_IN)[0], bundle.networks
    )
    if backend.needs.views:
        bundle.check_reader(backend.name)
    plan = Plan([backend], selection.cache, shorter_excerpts, examiner=bundle.examiner, vitals=True)
    cases = list(map(Case, recordings))
    observations, skipped = observe_cases(cases, plan, workers=workers, progress=progress)
    used = {item.id for item in observations}
    cases = [case for case in cases if case.recording.id in used]
    settings = calibration.pipeline_settings(backend.settings)
    return Labelled(
        backend.name, settings, source_of(recordings), observations, skipped, backend.network, cases=cases
    )


def _has_estimates(table: Table) -> bool:
    return bool(table.find(*ESTIMATES) or not table.find(*PATH))


def _is_waveform(recording: Recording) -> bool:
    # MMPD and SCAMPS keep videos in MATLAB files.
    is_table = recording.path.suffix.lower() in TABLE_SUFFIXES and not has_layout(recording.path)
    return is_table or _held_pulse(recording) is not None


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
        # Text tables may have other files beside them, such as a tool's settings in JSON.
        found = [file for file in found if file.suffix.lower() in TEXT] or found
        if (
            not found
            or find_manifest(Folder(path))
            or any(file.name.lower() == MANIFEST_NAME for file in found)
        ):
            raise
    named = {file.relative_to(path).as_posix(): file for file in found if not file.name.startswith(".")}
    return [Recording(name, name, "folder", file, _no_video) for name, file in named.items()]


def _no_video() -> Any:
    raise DatasetError("A waveform has no video.")


def _read_waveforms(recordings: Sequence[Recording], selection: Selection, bundle: Bundle) -> Labelled:
    observations, skipped = [], []
    people = same_people([_person(recording, selection.subject_pattern) for recording in recordings])
    for recording, person in zip(recordings, people, strict=True):
        try:
            rate_hz = _sample_rate_hz(recording)
            times_s, pulse = _held_pulse(recording) or read_waveform_or_colours(
                recording.path, selection.column, rate_hz
            )
            pulse, times_s = (checked_colours if np.ndim(pulse) == 2 else checked_waveform)(pulse, times_s)
            if _held_pulse(recording) and not recording.reference():
                raise DatasetError("It has no reference. Give its row 'reference_bpm' or 'reference'.")
            reference = None if selection.reference_column else recording.reference()
            reference = reference or _own_reference(recording.path, selection, rate_hz)
            if cause := _cause(reference, times_s, pulse if pulse.ndim == 1 else _pulse_of(pulse)):
                raise DatasetError(f"Its reference fails its checks. {cause}")
            observations.append(
                observe_waveform(
                    recording.id,
                    person,
                    times_s,
                    pulse,
                    reference,
                    recording.metadata,
                    examiner=bundle.examiner,
                )
            )
        except (DatasetError, ParameterError) as error:
            skipped.append(f"{recording.id}: {error}")
    if not observations:
        raise DatasetError(f"No waveform could be used. {skipped[0]}")
    kind, *others = {name for observation in observations for name in observation.excerpts[0].signals}
    if others:
        raise DatasetError(
            "Some of these tables hold a waveform and others R, G and B. Keep each kind in a folder of its own, "
            "or name the waveform with --column."
        )
    bundle.check_reader(kind)
    return Labelled(kind, calibration.pipeline_settings(), source_of(recordings), observations, skipped)


def _pulse_of(rgb: Array) -> Array:
    """Enough of a pulse to check the reference's timing against."""
    return -np.log(np.where(rgb > 0, rgb, np.nan)) @ CHROMA


def _sample_rate_hz(recording: Recording) -> float | None:
    """A manifest keeps the frame rate of a file as a label."""
    labels = (label_of(recording.metadata, name) for name in ("frame_rate_hz", "frame_rate", "fps"))
    return next((float(label) for label in labels if numerals.parse(label, ".") and label), None)


def _cause(reference: Reference, times_s: Array, pulse: Array) -> str | None:
    return judge(
        reference.shifted(-times_s[0]), times_s[-1] - times_s[0], pulse=(times_s - times_s[0], pulse)
    ).cause


def _own_reference(path: Path, selection: Selection, sample_rate_hz: float | None) -> Reference:
    table = read_table(path)
    rates = (*RATE, "reference_bpm")
    column = (
        table.find(selection.reference_column)
        if selection.reference_column
        else table.find(*_REFERENCE_WAVES) or table.find(*rates)
    )
    breathing = find_breathing([table], sample_rate_hz)
    if column is None and breathing and not selection.reference_column:
        return Reference.of_breathing(breathing)
    if column is None:
        raise DatasetError(
            f"It has no reference among {table.listing()}. Name that column with --reference-column."
        )
    times_s, values = read_waveform(path, column, sample_rate_hz)
    is_rate = column == table.find(*rates) or column.lower().endswith("bpm")
    if is_rate:
        return replace(Reference.from_rate(times_s, values), breathing=breathing)
    kind = "ecg" if "ecg" in column.lower() else "ppg"
    return replace(Reference.from_waveform(times_s, values, kind), breathing=breathing)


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
    observations, skipped, notes = read_estimates(table, selection.column, selection.reference_column)
    return Labelled(calibration.RATE, {}, "real", observations, skipped, notes=notes)
