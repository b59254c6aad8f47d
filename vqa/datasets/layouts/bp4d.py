"""BP4D+ and MMSE-HR: JPEG frames, with a blood pressure wave that serves as the pulse waveform."""

import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from vqa.datasets.folder import Folder
from vqa.datasets.layouts.pictures import list_names, numbered_times_s, picture_video
from vqa.datasets.recording import Recording
from vqa.errors import DatasetError
from vqa.references.breathing import BreathingReference
from vqa.references.reference import Reference
from vqa.references.waveform_file import read_waveform
from vqa.video import Video

_FRAME_RATE_HZ, _SENSOR_HZ = 25.0, 1000.0
_PRESSURE, _RATE = "BP_mmHg.txt", "Pulse Rate_BPM.txt"
_BELT, _BREATHING_RATE = "Resp_Volts.txt", "Respiration Rate_BPM.txt"
_SUBJECT, _TASK, _JPEG = r"[FM]\d{3}", r"T\d+", r"\.jpe?g"
_TREE = re.compile("phy|subjects|2d", re.IGNORECASE)


def bp4d_archives(folder: Folder) -> Iterator[Recording]:
    """`2D+3D/<subject>.zip` holds every task of one person."""
    subjects = {match[1] for match in folder.matching(rf"({_SUBJECT})\.zip")}
    if folder.path.name.upper() == "2D+3D":
        measured = Folder(Folder(folder.path.parent).expect("Physiology")).folders
        subjects.update(name for name in measured if re.fullmatch(_SUBJECT, name))
    for subject in sorted(subjects):
        archive, signals = folder.expect(f"{subject}.zip"), _physiology(folder.path, subject)
        tasks = {name for name in Folder(signals).folders if re.fullmatch(_TASK, name)}
        if subject in folder.folders:
            # Unpacked: `bp4d_folders` finds the tasks that have frames.
            for task in sorted(tasks - set(Folder(folder.path / subject).folders)):
                yield _recording("bp4d+", folder.path / subject / task, subject, task, Folder(signals / task))
            continue
        with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
            names = list_names(archive, _JPEG)
            tasks.update(match[1] for name in names if (match := re.search(rf"(?:^|/)({_TASK})/", name)))
        for task in sorted(tasks) or [""]:
            yield _recording("bp4d+", archive, subject, task, Folder(signals / task), part=task)


def bp4d_folders(folder: Folder) -> Iterator[Recording]:
    """`<subject>/<task>/` with frames. The signals lie in a tree of their own, or else with the frames."""
    subject, task = folder.path.parent.name, folder.path.name
    if not re.fullmatch(_TASK, task) or folder.path.parent.parent.name.lower() == "physiology":
        return
    tree = folder.path.parent.parent
    if _has_signals(folder):
        # Signals whose frames lie in another tree are listed from there.
        twins = [] if _has_frames(folder) else _twins(tree, subject, task)
        if not any(_has_frames(twin) and not _has_signals(twin) for twin in twins):
            yield _recording("mmse-hr", folder.path, subject, task, folder)
    elif re.fullmatch(_SUBJECT, subject) and _has_frames(folder):
        if (signals := _physiology(tree, subject) / task).is_dir():
            yield _recording("bp4d+", folder.path, subject, task, Folder(signals))
        else:
            twins = [
                each for each in _twins(tree, subject, task) if _has_signals(each) and not _has_frames(each)
            ]
            yield _recording("mmse-hr", folder.path, subject, task, twins[0] if twins else folder)


def _has_signals(folder: Folder) -> bool:
    return bool(folder.find(_PRESSURE) or folder.find(_RATE))


def _has_frames(folder: Folder) -> bool:
    return any(folder.matching(f".*{_JPEG}"))


def _twins(tree: Path, subject: str, task: str) -> list[Folder]:
    """The same person's and task's folders in the trees beside this one.

    As published, `T10_T11_30Subjects` goes with `T10_T11_30PhyBPHRData`, and `first 10 subjects 2D` with
    `first 10 subjects Phydata released/Phydata`.
    """
    # Unpacking an archive often doubles its folder.
    is_nested = tree.name.lower() in ("phydata", tree.parent.name.lower())
    root = Folder(tree.parent.parent if is_nested else tree.parent)
    trees = [root.path / name for name in root.folders if _TREE.search(name)]
    trees += [each / inner for each in trees for inner in ("Phydata", each.name)]
    found = (each / subject / task for each in trees if each != tree)
    return [Folder(path) for path in found if os.path.isdir(path)]  # noqa: PTH112 - it never raises


def _physiology(videos: Path, subject: str) -> Path:
    return (Folder(videos).find("Physiology") or Folder(videos.parent).expect("Physiology")) / subject


def _recording(
    layout: str, path: Path, subject: str, task: str, signals: Folder, part: str = ""
) -> Recording:
    files = (signals.expect(_PRESSURE), signals.expect(_RATE))
    breathing = signals.find(_BELT) or signals.find(_BREATHING_RATE)
    video, reference = partial(_open, path, part), partial(_read_reference, *files, breathing)
    side_files = (*files, breathing) if breathing else files
    return Recording("", subject, layout, path, video, reference, side_files, {"task": task}, part)


def _open(source: Path, task: str) -> Video:
    names = list_names(source, rf"(^|/){task}/[^/]*{_JPEG}" if task else _JPEG)
    return picture_video(source, names, numbered_times_s(names, _FRAME_RATE_HZ))


def _read_reference(pressure: Path, rate: Path, breathing: Path | None) -> Reference:
    reference = _read_heart(pressure, rate)
    with suppress(DatasetError):  # a damaged belt must not cost the heart's reference
        if breathing:
            times_s, values = read_waveform(breathing, sample_rate_hz=_SENSOR_HZ)
            belt, rates = (values, None) if breathing.name.lower() == _BELT.lower() else (None, values)
            return replace(reference, breathing=BreathingReference(times_s, belt, rates))
    return reference


def _read_heart(pressure: Path, rate: Path) -> Reference:
    rates = read_waveform(rate, sample_rate_hz=_SENSOR_HZ) if rate.exists() else None
    if rates and not pressure.exists():
        return Reference.from_rate(*rates)
    times_s, values = read_waveform(pressure, sample_rate_hz=_SENSOR_HZ)
    rates_bpm = np.interp(times_s, *rates, right=np.nan) if rates else None
    return Reference.from_waveform(times_s, values, rate_bpm=rates_bpm)
