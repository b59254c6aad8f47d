"""PURE: a folder of PNG frames named by their time in ns, and a JSON file beside it or in it."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from vqa.datasets.folder import Folder
from vqa.datasets.layouts.pictures import list_names, numbered_times_s, picture_video
from vqa.datasets.recording import Recording
from vqa.references.reference import Reference
from vqa.tables.encoding import read_text
from vqa.tables.times import steadied
from vqa.video import Video

_TASKS = ("still", "talking", "slow translation", "fast translation", "small rotation", "medium rotation")
_NAME = r"\d\d-\d\d"
_FRAME_RATE_HZ = 30.0


def pure(folder: Folder) -> Iterator[Recording]:
    name = folder.path.name
    has_frames = any(folder.matching(r".*\.png"))
    if re.fullmatch(_NAME, name) and name not in folder.folders:
        log = folder.find(f"{name}.json") or folder.path.with_suffix(".json")
        if log.is_file() or any(folder.matching(r"Image\d+\.png")):
            yield _recording(folder.path, log)
            return
    for match in folder.matching(rf"({_NAME})\.json"):
        if match[1] not in folder.folders:
            yield _recording(folder.path if has_frames else folder.path / match[1], folder.path / match[0])


def _recording(frames: Path, log: Path) -> Recording:
    subject, task = log.stem.split("-")
    labels = {"task": _TASKS[int(task) - 1] if 1 <= int(task) <= len(_TASKS) else task}
    video, reference = partial(_open, frames, log), partial(_read_reference, frames, log)
    return Recording("", subject, "pure", frames, video, reference, (log,), labels)


def _stamps_ns(names: list[str], log: Path) -> list[int]:
    """Each frame's time, from its name or else from the log; empty where neither gives it."""
    found = [re.search(r"\d{7,}", name) for name in names]
    stamps_ns = [int(match[0]) for match in found if match]
    # Frames that are merely numbered lie less than a millisecond apart.
    if names and len(stamps_ns) == len(names) and stamps_ns[-1] - stamps_ns[0] >= 1e6 * (len(names) - 1):
        return stamps_ns
    logged = json.loads(read_text(log)[0]).get("/Image", []) if log.is_file() else []
    return [int(entry["Timestamp"]) for entry in logged] if len(logged) == len(names) else []


def _open(frames: Path, log: Path) -> Video:
    names = list_names(frames, r"\.png")
    stamps_ns = _stamps_ns(names, log)
    times_s = np.array([stamp_ns - stamps_ns[0] for stamp_ns in stamps_ns]) / 1e9
    return picture_video(frames, names, times_s if stamps_ns else numbered_times_s(names, _FRAME_RATE_HZ))


def _read_reference(frames: Path, log: Path) -> Reference:
    entries = json.loads(read_text(log)[0])["/FullPackage"]
    stamps_ns = _stamps_ns(list_names(frames, r"\.png"), log) if frames.is_dir() else []
    start_ns = stamps_ns[0] if stamps_ns else int(entries[0]["Timestamp"])
    times_s = np.array([int(entry["Timestamp"]) - start_ns for entry in entries]) / 1e9
    rates_bpm = np.array([entry["Value"].get("pulseRate") for entry in entries], float)
    ppg = [entry["Value"]["waveform"] for entry in entries]
    return Reference.from_waveform(
        steadied(times_s), ppg, rate_bpm=rates_bpm if np.isfinite(rates_bpm).any() else None
    )
