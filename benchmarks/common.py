"""What the benchmarks share: where their data is, and Markdown tables."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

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


def print_markdown(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (columns, ["---"] * len(columns), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
