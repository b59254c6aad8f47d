"""From recordings to the stretches of face that a network is trained on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vqa.arrays import Array, Progress
from vqa.backends.networks.streams import Channels
from vqa.batch import Workers, run_jobs
from vqa.datasets import Recording, Reference
from vqa.errors import DatasetError, VideoError
from vqa.scan import Scan
from vqa.scan.extras import THUMBNAILS
from vqa.signals.traces import MAX_GAP_S
from vqa.training.networks.clips import Footage
from vqa.trials.cases import Case
from vqa.trials.observation import skip_case
from vqa.trials.screening import rejection
from vqa.video.streams import STREAMS


def find_faults(
    recordings: Sequence[Recording],
    cache: Path,
    workers: Workers = None,
    progress: Progress | None = None,
    extras: Sequence[str] = (THUMBNAILS,),
) -> dict[Recording, str]:
    """Why each recording that cannot be used as it is labelled cannot. The others' scans are then cached."""
    jobs = [(Case(item), cache, extras) for item in recordings]
    faults = run_jobs(_scan, jobs, workers=workers, progress=progress, if_lost=skip_case)
    return {item: fault for item, fault in zip(recordings, faults, strict=True) if fault}


def labelled_footage(
    recording: Recording, cache: Path, extras: Sequence[str] = (THUMBNAILS,)
) -> list[Footage]:
    scan, reference = Case(recording).observe(cache, extras=extras)
    return footage_of(recording.subject, scan, reference) if reference else []


def footage_of(person: str, scan: Scan, reference: Reference, *, pseudo: bool = False) -> list[Footage]:
    streams = [scan.extras[name] for name in STREAMS if name in scan.extras]
    seen = np.flatnonzero(scan.frames["face"] & Channels(streams).covered())

    def faces(part: slice) -> Array | Channels:
        return Channels([stream[part] for stream in streams]) if streams else scan.extras[THUMBNAILS][part]

    breaks = (np.diff(seen) > 1) | (np.diff(scan.times_s[seen]) > MAX_GAP_S)
    parts = [
        slice(part[0], part[-1] + 1) for part in np.split(seen, np.flatnonzero(breaks) + 1) if len(part) > 30
    ]
    return [Footage(person, scan.times_s[part].copy(), faces(part), reference, pseudo) for part in parts]


def _scan(case: Case, cache: Path, extras: Sequence[str]) -> str | None:
    try:
        if case.recording.reference() is None:
            return f"{case.recording.id!r} has no reference."
        scan, reference = case.observe(cache, extras=extras)
    except (VideoError, DatasetError) as error:
        return str(error)
    return rejection(case, scan, reference) if reference else None
