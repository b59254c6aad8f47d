"""The recordings that one real video gives, each with a pulse planted in it."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from vqa.datasets import write_reference
from vqa.files import write_json
from vqa.scan import scan_video
from vqa.simulation.footage import Footage, read_footage
from vqa.simulation.heart import Donor
from vqa.simulation.own_pulse import OwnPulse, find_own_pulse
from vqa.simulation.planting import PlantedClip, draw_planting

FORMAT_VERSION = 2
AMPLITUDES_PCT = (0.15, 0.3, 0.5)
DURATION_S = 20.0


@dataclass(frozen=True)
class Copies:
    """What is made of each video."""

    clips: int  # per amplitude
    amplitudes_pct: Sequence[float] = AMPLITUDES_PCT
    duration_s: float = DURATION_S
    codec: str = "h264"
    crf: float | None = None  # drawn for each clip, if not given
    seed: int = 0
    donors: Sequence[Donor] = ()


def plant_video(path: Path, name: str, subject: str, copies: Copies, output: Path) -> list[dict[str, Any]]:
    """Write the copies that are missing under `output/name`, and return the manifest's rows for all."""

    @cache
    def tracked() -> tuple[Footage, OwnPulse]:
        footage = read_footage(path, copies.duration_s)
        return footage, find_own_pulse(scan_video(footage.video()))

    rows = []
    for number in range(copies.clips):
        for amplitude_pct in copies.amplitudes_pct:
            stem = f"{name}/{amplitude_pct:g}pct_{number:03d}"
            label = output / f"{stem}.json"  # written last, so it marks a finished clip
            if not (label.is_file() and (output / f"{stem}.mkv").is_file()):
                _write_copy(*tracked(), amplitude_pct, copies, output, stem)
            described = json.loads(label.read_text(encoding="utf-8"))
            rows.append(
                {
                    "path": f"{stem}.mkv",
                    "reference": f"{stem}.csv",
                    "subject": subject,
                    "source": "planted",
                    "amplitude_pct": f"{amplitude_pct:g}",
                    "codec": copies.codec,
                    "crf": described["planting"]["crf"],
                    "footage": name,
                    "own_pulse": described["own_pulse"],
                }
            )
    return rows


def _write_copy(
    footage: Footage, own: OwnPulse, amplitude_pct: float, copies: Copies, output: Path, stem: str
) -> None:
    rng = np.random.default_rng([copies.seed, zlib.crc32(stem.encode(errors="replace"))])
    planting = draw_planting(rng, amplitude_pct, own.rates_bpm)
    planting = replace(planting, codec=copies.codec, crf=planting.crf if copies.crf is None else copies.crf)
    clip = PlantedClip(footage, own, planting, copies.donors)
    clip.write(output / f"{stem}.mkv", overwrite=True)
    write_reference(output / f"{stem}.csv", clip.reference(), overwrite=True)
    described = {
        "format_version": FORMAT_VERSION,
        "own_pulse": "weakened" if own.found else "avoided",
        "own_rates_bpm": own.rates_bpm,
        "planting": asdict(planting),
    }
    write_json(output / f"{stem}.json", described, overwrite=True)
