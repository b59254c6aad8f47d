"""How `vqa audit` scales with workers and with recordings. Run it on a quiet machine, from the project's root:

    python -m benchmarks.audit

It needs the `test` extra. Every figure is a ratio within this run, on simulated clips.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.common import print_markdown
from tests.clips import make_clip
from vqa.video.encode import h264, write_video

_DISTINCT_CLIPS = 4


@dataclass(frozen=True)
class Run:
    time_s: float
    memory_mb: float  # the peak of all its processes together


def make_dataset(folder: Path, clips: list[Path], count: int) -> Path:
    """Each file is examined in full, although the clips repeat."""
    folder.mkdir()
    for index in range(count):
        shutil.copy(clips[index % len(clips)], folder / f"{index:05}.mp4")
    return folder


def run_audit(dataset: Path, output: Path, workers: int) -> Run:
    command = [sys.executable, "-m", "service.cli", "audit", dataset, "-o", output, "--workers", str(workers)]
    started_s, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak_bytes = max(
                peak_bytes, sum(each.memory_info().rss for each in (process, *process.children()))
            )
        time.sleep(0.1)
    if process.returncode:
        sys.exit("The audit failed.")
    return Run(time.perf_counter() - started_s, peak_bytes / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--recordings", type=int, default=8, help="in the small dataset; the large has ten times more"
    )
    parser.add_argument("--duration-s", type=float, default=20, help="of each clip")
    options = parser.parse_args()
    few, many = options.recordings, 10 * options.recordings
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        clips = [home / f"{seed}.mp4" for seed in range(min(few, _DISTINCT_CLIPS))]
        for seed, path in enumerate(clips):
            clip = make_clip(
                seed=seed, duration_s=options.duration_s, frame_rate_hz=30, heart_rate_bpm=60 + 9 * seed
            )
            write_video(path, clip.frames(), encoding=h264(12))
        small, large = (make_dataset(home / str(count), clips, count) for count in (few, many))
        run_audit(make_dataset(home / "warm", clips, 1), home / "warm-up", 1)
        base, single = run_audit(small, home / "base", 2), run_audit(large, home / "single", 1)
        double, rerun = (run_audit(large, home / "double", 2) for _ in range(2))
    rows = [
        (f"Speed of 2 workers against 1, {many} recordings", single.time_s, double.time_s, "s"),
        (f"Time for {many} recordings against {few}", double.time_s, base.time_s, "s"),
        (f"Peak memory for {many} recordings against {few}", double.memory_mb, base.memory_mb, "MB"),
        ("Time for a rerun against the first run", rerun.time_s, double.time_s, "s"),
    ]
    print(f"{os.cpu_count()} cores, {platform.machine()}, simulated clips of {options.duration_s:g} s\n")
    print_markdown(
        ("Measure", "From", "Ratio"),
        ((name, f"{top:.1f} / {base:.1f} {unit}", f"{top / base:.2f}") for name, top, base, unit in rows),
    )


if __name__ == "__main__":
    main()
