"""UBFC-rPPG 1 and 2, and UBFC-Phys."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from vqa.datasets.folder import Folder
from vqa.datasets.recording import Recording
from vqa.references.reference import Reference
from vqa.references.ubfc_tables import read_ground_truth, read_gtdump
from vqa.references.waveform_file import read_waveform
from vqa.video import open_video

_RPPG_SETS = (
    ("ubfc-rppg-1", "gtdump.xmp", r"\d+-gt|after-exercise", read_gtdump),
    ("ubfc-rppg-2", "ground_truth.txt", r"subject\d+", read_ground_truth),
)
_WRISTBAND_HZ = 64.0


def ubfc_rppg(folder: Folder) -> Iterator[Recording]:
    # A download from a cloud drive renames the video to vid-001.avi.
    videos = [folder.path / match[0] for match in folder.matching(r"vid\b.*\.(avi|mp4|mkv|mov)")]
    present = [entry for entry in _RPPG_SETS if folder.find(entry[1])]
    by_name = [entry for entry in _RPPG_SETS if re.fullmatch(entry[2], folder.path.name, re.IGNORECASE)]
    if videos:
        found = present or ([] if folder.find("vid.csv") or not folder.find("vid.avi") else by_name)
    else:
        found = [entry for entry in present if entry in by_name]
        videos = [folder.path / match[0] for match in folder.matching(r".*\.(avi|mp4|mkv|mov)")]
    for layout, name, _, reader in found[:1]:
        path, table = (
            folder.find("vid.avi") or next(iter(videos), folder.path / "vid.avi"),
            folder.expect(name),
        )
        yield Recording(
            "", folder.path.name, layout, path, partial(open_video, path), partial(reader, table), (table,)
        )


def ubfc_phys(folder: Folder) -> Iterator[Recording]:
    found = [*folder.matching(r"vid_(s\d+)_(T\d)\.avi"), *folder.matching(r"bvp_(s\d+)_(T\d)\.csv")]
    for subject, task in sorted({(match[1].lower(), match[2].upper()) for match in found}):
        path, table = folder.expect(f"vid_{subject}_{task}.avi"), folder.expect(f"bvp_{subject}_{task}.csv")
        video, reference = partial(open_video, path), partial(_read_wristband, table)
        yield Recording("", subject, "ubfc-phys", path, video, reference, (table,), {"task": task})


def _read_wristband(path: Path) -> Reference:
    return Reference.from_waveform(*read_waveform(path, sample_rate_hz=_WRISTBAND_HZ))
