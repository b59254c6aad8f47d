"""Training the PIPs tracker on the simulator's known motion.

python -m vqa.training.pips DATASET PORTRAITS... -o pips.safetensors
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import safetensors.torch
import torch
from scipy.ndimage import map_coordinates

from vqa.arrays import Array
from vqa.datasets import read_dataset
from vqa.face.flow import PATCH
from vqa.face.geometry import cut_patch, mapped, placement
from vqa.face.pips import FRAMES, Pips, levelled
from vqa.scan.points import find_corners
from vqa.simulation.clip import Clip
from vqa.simulation.life import add_life
from vqa.simulation.masks import smooth_field
from vqa.simulation.puppet import Portrait, read_portrait
from vqa.simulation.scene import draw_scene
from vqa.simulation.wander import log_uniform
from vqa.trials.splits import selected
from vqa.video import Frame

_CLIP_FRAMES = 20
_CROP_PX, _EDGE_PX, _POINTS = 64, 8, 16
_RUNS_PER_STEP = 2


class Example(NamedTuple):
    greys: Array  # the face's patch, held where the face first was
    paths: Array  # frames x points x 2: where its corners truly are


class KnownMotion(Clip):
    def example(self) -> Example:
        low, high = self.puppet.points.min(0), self.puppet.points.max(0)
        matrix = placement((low + high) / 2, float(max((high - low) / PATCH)), 0, PATCH)
        patches = [cut_patch(Frame(*pair), matrix, PATCH) for pair in self.frames()]
        paths = self.paths(mapped(matrix, find_corners(patches[0])))
        greys = np.array([cv2.cvtColor(patch, cv2.COLOR_RGB2GRAY) for patch in patches])
        return Example(greys, mapped(np.linalg.inv(matrix), paths).astype("f4"))

    def paths(self, places: Array) -> Array:
        """Where the first frame's `places` are in every frame."""

        def fetched(source: Array, at: Array) -> Array:
            return np.column_stack(
                [map_coordinates(axis, at.T, order=1, mode="nearest") for axis in source.T]
            )

        origins, paths = fetched(self._warp.source(0), places), []
        for source in map(self._warp.source, range(len(self.times_s))):
            for _ in range(6):
                places = places + origins - fetched(source, places)
            paths.append(places)
        return np.array(paths)


def draw_example(portrait: Portrait, rng: np.random.Generator) -> Example:
    scene = add_life(rng, draw_scene(rng), "mixed")
    scene = replace(
        scene,
        duration_s=_CLIP_FRAMES / scene.frame_rate_hz,
        face_width_px=min(scene.face_width_px, 130),
        framing=1.5,
        hand_shake=log_uniform(rng, 0.005, 0.1) * (rng.random() < 0.4),
        own_background=not portrait.plain_backdrop,
    )
    return KnownMotion(portrait, scene).example()


def disturbed(
    greys: Array, paths: Array, cover: Array | None, light: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The pictures under changing light, with `cover` passing over them; and which points stay in view."""
    count, shape = len(greys), greys.shape[1:]
    shade = smooth_field(rng, shape, rng.uniform(15, 60))
    gains = rng.normal(0, light, (2, count, 1, 1))
    greys = greys * np.exp(gains[0] + 0.5 * gains[1].cumsum(0) * shade)
    visible = np.ones(paths.shape[:2], bool)
    if cover is not None:
        radii = rng.uniform(5, 25, 2)
        travel = np.outer(np.arange(count) - rng.uniform(0.5, 1) * count, rng.normal(0, 5, 2))
        centres = rng.uniform(0.2, 0.8, 2) * shape[::-1] + travel
        places = np.indices(shape)[::-1].transpose(1, 2, 0)
        for grey, centre in zip(greys, centres, strict=True):
            share = np.clip((1 - np.linalg.norm((places - centre) / radii, axis=2)) * radii.min(), 0, 1)
            moved = cv2.warpAffine(
                cover, np.c_[np.eye(2), centre], shape[::-1], borderMode=cv2.BORDER_REFLECT
            )
            grey += share * (moved - grey)
        visible = np.linalg.norm((paths - centres[:, None]) / radii, axis=2) > 1
    return greys.clip(0, 255), visible


def _loss(net: Pips, examples: Sequence[Example], rng: np.random.Generator) -> torch.Tensor:
    greys, paths = examples[int(rng.integers(len(examples)))]
    count = rng.integers(FRAMES // 2 + 1, FRAMES + 1)
    run = (rng.integers(len(greys) - count + 1) + np.arange(count))[:: rng.choice([-1, 1])]
    # Around one of the points, so that the crop is never without any.
    corner = rng.choice(paths[run[0]]) - rng.uniform(0.3, 0.7, 2) * _CROP_PX
    left, top = corner.clip(0, np.subtract(PATCH, _CROP_PX)).astype(int)
    greys, paths = greys[run, top : top + _CROP_PX, left : left + _CROP_PX], paths[run] - (left, top)
    cover = examples[int(rng.integers(len(examples)))].greys[0].T.copy() if rng.random() < 0.4 else None
    greys, visible = disturbed(greys, paths, cover, log_uniform(rng, 0.003, 0.2), rng)
    usable = visible[0] & (np.abs(paths[0] - _CROP_PX / 2).max(1) < _CROP_PX / 2 - _EDGE_PX)
    if not len(chosen := rng.permutation(np.flatnonzero(usable))[:_POINTS]):
        return _loss(net, examples, rng)
    truth, in_view = (torch.tensor(values[:, chosen], dtype=torch.float32) for values in (paths, visible))
    found, logits = net(levelled(greys), truth[0])
    # The root of the thesis's L1 distance, so that the hundredths of a pixel count beside the lost points.
    errors = [((path[:count] - truth).abs().sum(2) + 0.01).sqrt().mean() for path in found]
    seeing = torch.nn.functional.binary_cross_entropy_with_logits(logits[:count], in_view)
    return sum(error / 2**age for age, error in enumerate(errors[::-1])) + seeing


def fit_pips(examples: Sequence[Example], steps: int) -> Pips:
    torch.manual_seed(0)
    rng, net = np.random.default_rng(0), Pips()
    optimiser = torch.optim.AdamW(net.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        optimiser.zero_grad()
        for _ in range(_RUNS_PER_STEP):
            _loss(net, examples, rng).backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return net


def examples_of(dataset: Path, folders: Sequence[Path], split: str, clips: int) -> list[Example]:
    """Of the portraits of that split's people, so that the dataset's other people stay unseen."""
    people, rng = (
        {item.subject for item in selected(read_dataset(dataset), [f"split={split}"])},
        np.random.default_rng(0),
    )
    paths = sorted(path for folder in folders for path in folder.iterdir() if path.stem in people)
    made = (draw_example(portrait, rng) for portrait in map(read_portrait, paths) for _ in range(clips))
    return [example for example in made if example.paths.size]


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the PIPs tracker.")
    parser.add_argument("dataset", type=Path, help="a simulated dataset, whose split says whom to train on")
    parser.add_argument(
        "portraits", type=Path, nargs="+", help="the folders of portraits that it was made from"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .safetensors file to write")
    parser.add_argument("--steps", type=int, default=2500)
    options = parser.parse_args()
    if options.output.exists():
        parser.error(f"{options.output} exists. Remove it, or name another file.")
    if not (examples := examples_of(options.dataset, options.portraits, "train", 2)):
        parser.error("None of the portraits is of a person whom the dataset has for training.")
    safetensors.torch.save_file(fit_pips(examples, options.steps).state_dict(), options.output)


if __name__ == "__main__":
    main()
