"""BP4D+ and MMSE-HR: JPEG frames, with a blood pressure wave that serves as the pulse waveform."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from vqa.datasets.folder import Folder
from vqa.datasets.layouts.pictures import list_names, numbered_times_s, picture_video
from vqa.datasets.recording import Recording
from vqa.references.reference import Reference
from vqa.references.reference_file import read_waveform
from vqa.video import Video

_FRAME_RATE_HZ, _SENSOR_HZ = 25.0, 1000.0
_PRESSURE, _RATE = "BP_mmHg.txt", "Pulse Rate_BPM.txt"
_SUBJECT, _TASK, _JPEG = r"[FM]\d{3}", r"T\d+", r"\.jpe?g"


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
    """`<subject>/<task>/`: MMSE-HR keeps the signals with the frames, unpacked BP4D+ under `Physiology`."""
    subject, task = folder.path.parent.name, folder.path.name
    if not re.fullmatch(_TASK, task) or folder.path.parent.parent.name.lower() == "physiology":
        return
    if folder.find(_PRESSURE) or folder.find(_RATE):
        yield _recording("mmse-hr", folder.path, subject, task, folder)
    elif re.fullmatch(_SUBJECT, subject) and any(folder.matching(f".*{_JPEG}")):
        signals = _physiology(folder.path.parent.parent, subject) / task
        if signals.is_dir():
            yield _recording("bp4d+", folder.path, subject, task, Folder(signals))
        else:
            yield _recording("mmse-hr", folder.path, subject, task, folder)


def _physiology(videos: Path, subject: str) -> Path:
    return (Folder(videos).find("Physiology") or Folder(videos.parent).expect("Physiology")) / subject


def _recording(
    layout: str, path: Path, subject: str, task: str, signals: Folder, part: str = ""
) -> Recording:
    files = (signals.expect(_PRESSURE), signals.expect(_RATE))
    video, reference = partial(_open, path, part), partial(_read_reference, *files)
    return Recording("", subject, layout, path, video, reference, files, {"task": task}, part)


def _open(source: Path, task: str) -> Video:
    names = list_names(source, rf"(^|/){task}/[^/]*{_JPEG}" if task else _JPEG)
    return picture_video(source, names, numbered_times_s(names, _FRAME_RATE_HZ))


def _read_reference(pressure: Path, rate: Path) -> Reference:
    rates = read_waveform(rate, sample_rate_hz=_SENSOR_HZ) if rate.exists() else None
    if rates and not pressure.exists():
        return Reference.from_rate(*rates)
    times_s, values = read_waveform(pressure, sample_rate_hz=_SENSOR_HZ)
    rates_bpm = np.interp(times_s, *rates, right=np.nan) if rates else None
    return Reference.from_waveform(times_s, values, rate_bpm=rates_bpm)
