"""Still pictures: read with their EXIF orientation, listed in order, or opened as a one-frame video."""

import re
from pathlib import Path

import cv2
import numpy as np

from vqa.arrays import Image
from vqa.errors import VideoError
from vqa.video.stream import Video

PICTURE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
_SIGNATURES = re.compile(rb"\xff\xd8\xff|\x89PNG|BM|II\*\x00|MM\x00\*|RIFF....WEBP|P[56]\s", re.DOTALL)


def open_picture(path: Path, start: bytes) -> Video | None:
    """The picture at `path`, or None if its first bytes are not a picture's."""
    if not _SIGNATURES.match(start):
        return None
    return Video.from_frames(lambda: [(0.0, read_picture(path))])


def read_picture(path: Path) -> Image:
    try:
        data = np.fromfile(path, np.uint8)
        image = cv2.imdecode(data, cv2.IMREAD_COLOR) if data.size else None
    except (OSError, cv2.error):
        image = None
    if image is None:
        raise VideoError(f"{str(path)!r} cannot be read as a picture. Replace or remove it.")
    return cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


def list_pictures(folder: Path) -> list[Path]:
    """The pictures in a folder, with frame10 after frame9."""

    def order(path: Path) -> list[str | int]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]

    pictures = (path for path in folder.iterdir() if path.suffix.lower() in PICTURE_SUFFIXES)
    return sorted((path for path in pictures if not path.name.startswith(".")), key=order)
