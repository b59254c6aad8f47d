"""One picture that shows what each of several recipes does to a video."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from degradations import Recipe
from vqa.arrays import Image, Progress
from vqa.errors import OutputError
from vqa.files import atomic_path, check_free
from vqa.trials.degraded import degrade_video
from vqa.video import Video

_EXCERPT_S = 3.0
_EXCERPT_BYTES = 300 << 20
_TILE_PX, _TRACE_PX, _LINE_PX, _MARGIN_PX = 300, 44, 17, 8
_LETTERS_PER_LINE = 40
_PAPER, _PANEL, _INK, _FAINT, _DOT = (
    (255, 255, 255),
    (242, 243, 245),
    (25, 25, 25),
    (110, 110, 110),
    (0, 100, 180),
)


def check_sheet(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise OutputError(f"Cannot draw a contact sheet named {path.name!r}. End its name in .png or .jpg.")
    check_free(path, overwrite=overwrite)


def write_contact_sheet(
    video: Video,
    recipes: Sequence[Recipe],
    path: Path,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    check_sheet(path, overwrite=overwrite)
    sheet = draw_contact_sheet(video, recipes, progress)
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(cv2.imencode(path.suffix, cv2.cvtColor(sheet, cv2.COLOR_RGB2BGR))[1].tobytes())


def draw_contact_sheet(video: Video, recipes: Sequence[Recipe], progress: Progress | None = None) -> Image:
    """Draw the original and a tile for each recipe, applied to the first seconds as if they were the video.

    A still picture cannot show what happens in time, so each tile also plots the brightness of every frame.
    """
    excerpt = _excerpt(video)
    recipes = [Recipe(), *recipes]
    labels = [textwrap.wrap(str(recipe) or "original", _LETTERS_PER_LINE) for recipe in recipes]
    lines = max(map(len, labels))
    tiles: list[Image] = []
    for recipe, label in zip(recipes, labels, strict=True):
        tiles.append(_tile(excerpt, recipe, label + [""] * (lines - len(label))))
        if progress:
            progress(len(tiles), len(recipes))
    columns = min(len(tiles), math.ceil(math.sqrt(1.3 * len(tiles))))
    tiles += [np.full_like(tiles[0], _PAPER)] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[start : start + columns]) for start in range(0, len(tiles), columns)])


def _excerpt(video: Video) -> Video:
    frames: list[tuple[float, Image]] = []
    for frame in video:
        frames.append((frame.time_s, frame.rgb()))
        if frame.time_s >= _EXCERPT_S or len(frames) * frames[0][1].nbytes > _EXCERPT_BYTES:
            break
    return Video.from_frames(lambda: frames, duration_s=frames[-1][0] or _EXCERPT_S)


def _tile(excerpt: Video, recipe: Recipe, label: list[str]) -> Image:
    assert excerpt.duration_s is not None
    degraded = degrade_video(excerpt, recipe)
    original = next(iter(excerpt))
    shown, levels = original, []
    for frame in degraded:
        levels.append(np.mean(cv2.mean(frame.rgb())[:3]))
        if frame.time_s <= excerpt.duration_s / 2:
            shown = frame
    scale = _TILE_PX / max(original.width, original.height)
    size = (max(1, round(original.width * scale)), max(1, round(original.height * scale)))
    picture = np.full((size[1], _TILE_PX, 3), _PANEL, np.uint8)
    left = (_TILE_PX - size[0]) // 2
    # Enlarged pixels stay square, so that a loss of resolution shows as such.
    method = cv2.INTER_AREA if shown.width > size[0] else cv2.INTER_NEAREST
    picture[:, left : left + size[0]] = cv2.resize(shown.rgb(), size, interpolation=method)

    low, high = min(levels), max(levels)
    trace = np.full((_TRACE_PX, _TILE_PX, 3), _PANEL, np.uint8)
    for time_s, level in zip(degraded.times_s, levels, strict=True):
        x = 3 + (_TILE_PX - 6) * time_s / excerpt.duration_s
        y = _TRACE_PX / 2 - (_TRACE_PX - 8) * (level - (low + high) / 2) / max(high - low, 2)
        cv2.circle(trace, (round(16 * x), round(16 * y)), 18, _DOT, cv2.FILLED, cv2.LINE_AA, shift=4)
    facts = f"{shown.width}x{shown.height}, {len(levels)} frames, brightness {low:.0f} to {high:.0f}"
    note = _text("no face found" if degraded.missed_face else facts, _FAINT)
    tile = np.vstack([*(_text(line, _INK) for line in label), picture, trace, note])
    return cv2.copyMakeBorder(tile, *[_MARGIN_PX] * 4, cv2.BORDER_CONSTANT, value=_PAPER)


def _text(text: str, colour: tuple[int, int, int]) -> Image:
    line = np.full((_LINE_PX, _TILE_PX, 3), _PAPER, np.uint8)
    font = cv2.FONT_HERSHEY_SIMPLEX
    (width_px, _), _ = cv2.getTextSize(text, font, 0.45, 1)
    cv2.putText(
        line, text, (0, 12), font, 0.45 * min(1, (_TILE_PX - 10) / max(width_px, 1)), colour, 1, cv2.LINE_AA
    )
    return line
