"""Writing a labelled dataset of simulated recordings."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from vqa.arrays import Progress
from vqa.batch.parallel import run_jobs
from vqa.datasets import write_manifest, write_reference
from vqa.errors import DatasetError, OutputError, ParameterError, check_option
from vqa.files import write_json
from vqa.simulation.clip import Clip
from vqa.simulation.heart import Donor, read_donors
from vqa.simulation.puppet import Portrait, cheek_lightness, read_portrait, sample_portrait
from vqa.simulation.scene import CONDITIONS, Scene, draw_scene
from vqa.video.picture import list_pictures

FORMAT_VERSION = 1
# Cheek lightness (CIE L*) under the portrait's own light.
TONES = {"dark": (28.0, 46.0), "medium": (46.0, 61.0), "light": (61.0, 100.0)}
_SPLITS = ("train", "calibrate", "test", "train")  # dealt from darkest to lightest, so each gets every tone
_NO_PULSE_SHARE = 0.14
_FEW_BELOW_LIGHTNESS = 56.0


def simulate_dataset(
    portraits: Path | None,
    output: Path,
    *,
    clips: int = 4,
    conditions: str = "mixed",
    duration_s: float | None = None,
    finger_ppg: Path | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Write `clips` recordings per portrait, twice that for a dark one. A rerun makes only what is missing."""
    check_option("conditions", conditions, CONDITIONS)
    if clips < 1 or seed < 0 or not (duration_s is None or 1 <= duration_s <= 600):
        raise ParameterError("Ask for at least 1 clip, a duration from 1 to 600 s and a seed of 0 or more.")
    people = _read_people(portraits)
    donors = read_donors(finger_ppg) if finger_ppg else []
    settings = {"conditions": conditions, "duration_s": duration_s, "donors": len(donors), "seed": seed}
    _claim(
        output, {"format_version": FORMAT_VERSION, "people": sorted(name for name, *_ in people), **settings}
    )
    jobs = []
    for rank, (name, path, lightness) in enumerate(people):
        for number in range(clips * (2 if lightness < _FEW_BELOW_LIGHTNESS else 1)):
            rng = np.random.default_rng([seed, zlib.crc32(name.encode(errors="replace")), number])
            scene = _draw(rng, conditions, duration_s, lightness, list(TONES)[(rank + number) % len(TONES)])
            row = {"subject": name, "split": _SPLITS[rank % len(_SPLITS)], "source": "simulated"}
            jobs.append((number, (path, scene, donors, output, f"{name}/{number:03d}", row)))
    jobs.sort(key=lambda job: job[0])  # so that a run that is cut short has every person
    rows = list(run_jobs(_write_clip, [job for _, job in jobs], workers=workers, progress=progress))
    write_manifest(output, sorted(rows, key=lambda row: row["path"]), overwrite=True)
    return rows


def _read_people(portraits: Path | None) -> list[tuple[str, Path | None, float]]:
    paths: list[Path | None] = [portraits]
    if portraits and not portraits.is_file():
        paths = [*list_pictures(portraits)] if portraits.is_dir() else []
    if not paths:
        raise DatasetError(f"{str(portraits)!r} holds no portrait. Name a folder of JPEG or PNG faces.")
    stems = [path.stem if path else "sample" for path in paths]
    people = []
    for path, stem in zip(paths, stems, strict=True):
        portrait = _portrait(path)
        name = path.name if path and stems.count(stem) > 1 else stem
        people.append((name, path, cheek_lightness(portrait.image, portrait.mesh.points)))
    return sorted(people, key=lambda person: person[2])


def _portrait(path: Path | None) -> Portrait:
    return read_portrait(path) if path else sample_portrait()


def _claim(output: Path, settings: dict[str, Any]) -> None:
    """Write only into an empty folder, or one that the same settings began."""
    marker = output / "simulation.json"
    if not output.exists() or (output.is_dir() and not any(output.iterdir())):
        write_json(marker, settings)
    elif not marker.is_file() or marker.read_text(encoding="utf-8") != json.dumps(settings, indent=1) + "\n":
        raise OutputError(f"{str(output)!r} holds something else, or other settings. Choose an empty folder.")


def _draw(
    rng: np.random.Generator, conditions: str, duration_s: float | None, lightness: float, tone: str
) -> Scene:
    if conditions == "mixed" and rng.random() < _NO_PULSE_SHARE:
        conditions = "no_pulse"
    varied_s = float(rng.choice([10, 20, 40, 60], p=[0.2, 0.63, 0.12, 0.05]))
    scene = draw_scene(
        rng, conditions, duration_s or (min(varied_s, 20) if conditions == "no_pulse" else varied_s)
    )
    # Skin can be darkened believably, but not lightened.
    wanted = lightness if tone == "light" else min(rng.uniform(*TONES[tone]), lightness)
    return replace(scene, melanin=float(np.log(lightness / wanted) / 0.8))


def _write_clip(
    portrait: Path | None, scene: Scene, donors: Sequence[Donor], output: Path, name: str, row: dict[str, Any]
) -> dict[str, Any]:
    label = output / f"{name}.json"  # written last, so it marks a finished clip
    if not (label.is_file() and (output / f"{name}.mkv").is_file()):
        clip = Clip(_portrait(portrait), scene, donors)
        clip.write(output / f"{name}.mkv", overwrite=True)
        write_reference(output / f"{name}.csv", clip.reference(), overwrite=True)
        described = {
            "format_version": FORMAT_VERSION,
            "lightness": clip.puppet.lightness,
            "scene": asdict(scene),
        }
        write_json(label, described, overwrite=True)
    lightness = json.loads(label.read_text(encoding="utf-8"))["lightness"]
    return {
        "path": f"{name}.mkv",
        "reference": f"{name}.csv",
        **row,
        "tone": next(tone for tone, (_, high) in TONES.items() if lightness <= high),
        "codec": scene.codec,
        "faults": " ".join(scene.faults) or "none",
    }
