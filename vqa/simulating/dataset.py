"""Writing a labelled dataset of simulated recordings."""

import json
import os
import zlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from vqa.arrays import Array, Progress
from vqa.batch import TIMEOUT_S, Job, Runner, heartbeat, run_jobs
from vqa.datasets import write_manifest, write_reference
from vqa.display import Result, Rows
from vqa.errors import DatasetError, OutputError, ParameterError, VideoError, check_option
from vqa.face.mesh import search_meshes
from vqa.files import AnyPath, as_path, plain, write_json
from vqa.simulation.clip import Clip
from vqa.simulation.heart import Donor, read_donors
from vqa.simulation.puppet import Portrait, cheek_lightness, read_portrait, sample_portrait
from vqa.simulation.scene import CONDITIONS, Scene, draw_scene
from vqa.video import Frame
from vqa.video.picture import list_pictures
from vqa.video.stream import as_rgb

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
# Cheek lightness (CIE L*) under the portrait's own light.
TONES = {"dark": (28.0, 46.0), "medium": (46.0, 61.0), "light": (61.0, 100.0)}
_SPLITS = ("train", "calibrate", "test", "train")  # dealt from darkest to lightest, so each gets every tone
_NO_PULSE_SHARE = 0.14
_FEW_BELOW_LIGHTNESS = 56.0


# A picture's or a folder's path, an RGB array, a list of those, or a dict of them by name.
Portraits: TypeAlias = AnyPath | Array | Sequence[AnyPath | Array] | Mapping[str, AnyPath | Array] | None
_Picture: TypeAlias = Path | Array | None  # None for the sample portrait


@dataclass(frozen=True, repr=False)
class SimulatedDataset(Result):
    """A new dataset, which the other functions take as it is. `to_frame` gives its manifest."""

    path: Path
    rows: Rows
    skipped: list[str]

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def videos(self) -> list[Path]:
        return [self.path / row["path"] for row in self.rows]

    def to_dict(self) -> dict[str, Any]:
        return plain({"format_version": FORMAT_VERSION, **vars(self), "path": str(self.path)})

    def _headline(self) -> str:
        people = len({row["subject"] for row in self.rows})
        return f"{len(self.rows)} simulated recordings from {people} portrait(s)"

    def _remarks(self) -> list[str]:
        return [f"Skipped: {why}" for why in self.skipped]

    def _rows(self) -> Rows:
        """With whole paths, so that a selection of the rows is a dataset from any working folder."""
        return [
            row | {name: str(self.path / row[name]) for name in ("path", "reference")} for row in self.rows
        ]

    def _shown_rows(self) -> Rows:
        return self.rows

    def _draw(self, figure: "Figure") -> None:
        from vqa.plots.style import bars

        figure.suptitle(self._headline(), fontweight="bold")
        for axes, column in zip(figure.subplots(1, 3), ("tone", "codec", "faults"), strict=True):
            counts = Counter(value for row in self.rows for value in row[column].split())
            bars(axes, dict(counts.most_common()), column.capitalize(), "Recordings")


def simulate(
    portraits: Portraits = None,
    output: AnyPath | None = None,
    *,
    clips: int = 4,
    conditions: str = "mixed",
    duration_s: float | None = None,
    finger_ppg: AnyPath | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    progress: Progress | None = None,
) -> SimulatedDataset:
    """Turn portraits into a labelled dataset of videos with a known pulse. A rerun makes only what is missing.

    portraits   frontal faces: paths or RGB arrays, or a dict of them by name; by default a sample portrait
    output      the folder to write, which must be given
    clips       recordings per portrait; twice that for a dark one
    finger_ppg  real beat shapes and rhythms, in the Welltory PPG layout
    """
    if output is None:
        raise ParameterError("Name the folder to write, as in vqa.simulate(output='clips').")
    check_option("conditions", conditions, CONDITIONS)
    whole = isinstance(clips, Integral) and isinstance(seed, Integral) and clips >= 1 and seed >= 0
    if not (whole and (duration_s is None or (isinstance(duration_s, Real) and 1 <= duration_s <= 600))):
        raise ParameterError("Ask for at least 1 clip, a duration from 1 to 600 s and a seed of 0 or more.")
    output, runner = as_path(output, "output"), Runner(workers, scheduler, timeout_s)
    # The settings are stored, and must be the same from Python as from the command.
    duration_s, seed = duration_s and float(duration_s), int(seed)
    people = _read_people(portraits)
    donors = read_donors(as_path(finger_ppg, "finger PPG")) if finger_ppg else []
    settings = {"conditions": conditions, "duration_s": duration_s, "donors": len(donors), "seed": seed}
    jobs = []
    for rank, (name, path, lightness) in enumerate(people):
        for number in range(clips * (2 if lightness < _FEW_BELOW_LIGHTNESS else 1)):
            rng = np.random.default_rng([seed, zlib.crc32(name.encode(errors="replace")), number])
            scene = _draw(rng, conditions, duration_s, lightness, list(TONES)[(rank + number) % len(TONES)])
            row = {"subject": name, "split": _SPLITS[rank % len(_SPLITS)], "source": "simulated"}
            jobs.append((number, (path, scene, donors, output, f"{name}/{number:03d}", row)))
    jobs.sort(key=lambda job: job[0])  # so that a run that is cut short has every person
    with runner:
        _claim(
            output,
            {"format_version": FORMAT_VERSION, "people": sorted(name for name, *_ in people), **settings},
        )
        made = list(
            run_jobs(_write_clip, [job for _, job in jobs], workers=runner, progress=progress, if_lost=_skip)
        )
    rows = sorted((row for row in made if isinstance(row, dict)), key=lambda row: row["path"])
    skipped = [why for why in made if isinstance(why, str)]
    if not rows:
        raise DatasetError(f"No clip could be made. {skipped[0]}")
    if not all((output / row["path"]).is_file() for row in rows):
        raise OutputError(
            f"A worker wrote to another {str(output)!r}. Mount it at the same path on every machine."
        )
    write_manifest(output, rows, overwrite=True)
    return SimulatedDataset(output, rows, skipped)


def _skip(job: Job, why: str) -> str:
    return f"{job[4]!r} was not made. {why}"


def _read_people(portraits: Portraits) -> list[tuple[str, _Picture, float]]:
    people = []
    for name, picture in _named(portraits).items():
        portrait = _portrait(picture)
        people.append((name, picture, cheek_lightness(portrait.image, portrait.mesh.points)))
    return sorted(people, key=lambda person: person[2])


def _named(portraits: Portraits) -> dict[str, _Picture]:
    if portraits is None:
        return {"sample": None}
    given: Any = portraits
    if isinstance(given, str | os.PathLike):
        path = as_path(given, "portrait")
        if not (given := list_pictures(path) if path.is_dir() else [path] * path.is_file()):
            raise DatasetError(f"{str(portraits)!r} holds no portrait. Name a folder of JPEG or PNG faces.")
    elif isinstance(given, np.ndarray) and given.ndim < 4:
        given = [given]
    if not (isinstance(given, Collection) and len(given)):
        raise ParameterError("The portraits must be one or more paths or RGB arrays.")
    pictures = [
        item if isinstance(item, np.ndarray) else as_path(item, "portrait")
        for item in (given.values() if isinstance(given, Mapping) else given)
    ]
    stems = [
        item.stem if isinstance(item, Path) else f"portrait{index}" for index, item in enumerate(pictures)
    ]
    names = [
        item.name if isinstance(item, Path) and stems.count(stem) > 1 else stem
        for item, stem in zip(pictures, stems, strict=True)
    ]
    names = list(map(str, given)) if isinstance(given, Mapping) else names
    if len(set(names)) < len(names) or any(name in ("", "..") or Path(name).name != name for name in names):
        raise ParameterError(
            "Each portrait needs a name of its own that can be a folder's. Pass a dict by name."
        )
    return dict(zip(names, pictures, strict=True))


def _portrait(picture: _Picture) -> Portrait:
    if not isinstance(picture, np.ndarray):
        return read_portrait(picture) if picture else sample_portrait()
    if not (meshes := search_meshes(Frame(0.0, image := np.ascontiguousarray(as_rgb(picture))))):
        raise VideoError("No face was found in one of the arrays. Use frontal portraits in RGB.")
    return Portrait(image, meshes[0])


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
    portrait: _Picture, scene: Scene, donors: Sequence[Donor], output: Path, name: str, row: dict[str, Any]
) -> dict[str, Any] | str:
    label = output / f"{name}.json"  # written last, so it marks a finished clip
    if not (label.is_file() and (output / f"{name}.mkv").is_file()):
        heartbeat(extra_s=10 * scene.duration_s)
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
