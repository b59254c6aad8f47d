"""What the benchmarks share: where their data is, and Markdown tables."""

import io
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
# The public data, and the folder that scripts/rebuild_default.sh fills with simulated recordings.
DATA = Path(os.environ.get("VQA_DATA", ROOT.parent / "shared" / "data"))
WORK = Path(os.environ.get("VQA_WORK", ROOT / "build" / "work"))
SCANS = WORK / "scans"
STILL = DATA / "videos" / "still_53bpm.mp4"
STILL_BPM = 53.0


def require(*paths: Path) -> None:
    for path in paths:
        if not path.exists():
            raise SystemExit(f"{path} is missing. docs/development.md says how to get the benchmarks' data.")


def first_release() -> Path:
    """The bundle that release 0.1.0 shipped, from the repository's history. It reads as it did then."""
    folder = WORK / "0.1.0"
    if not folder.exists():
        command = ["git", "-C", str(ROOT), "archive", "--format=zip", "5e894ad:vqa/model/default"]
        with zipfile.ZipFile(io.BytesIO(subprocess.check_output(command))) as archive:
            archive.extractall(folder)
    return folder


def chosen_parts(*parts: Callable[[], Any]) -> list[Callable[[], Any]]:
    """Those named on the command line, or all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        raise SystemExit(f"Unknown part {min(unknown)!r}. Choose from: {', '.join(by_name)}.")
    return [by_name[name] for name in sys.argv[1:] or by_name]


def print_markdown(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
