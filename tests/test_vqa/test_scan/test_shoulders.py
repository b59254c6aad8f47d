from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from vqa.face.flow import PATCH
from vqa.face.geometry import placement
from vqa.scan.shoulders import LEFT, ROOM, Shoulders
from vqa.video import Frame

FACE_PX = 96
TEXTURE = cv2.GaussianBlur(np.random.default_rng(0).normal(120, 200, (400, 400)), (0, 0), 4)


def steps(lowered_px=0.0, light=1.0, quarters=0, face=(200, 120)):
    """Each cell's step down, in pixels, between two frames in which all that is under the chin moves."""
    moved = cv2.warpAffine(TEXTURE, np.array([[1, 0, 0], [0, 1, lowered_px]]), (400, 400), borderMode=1)
    after = light * np.where(np.arange(400)[:, None] > 180, moved, TEXTURE)
    x, y = face
    for _ in range(quarters):
        x, y = y, 399 - x
    matrix = placement(np.array([x, y]), FACE_PX / PATCH[0], -quarters * np.pi / 2, PATCH)
    recorder, sighting = Shoulders(), SimpleNamespace(matrix=matrix, motion=np.zeros(6))
    for time_s, picture in enumerate((TEXTURE, after)):
        frame = Frame(time_s, np.dstack([picture.clip(0, 255).round().astype("u1")] * 3)).turned(quarters)
        row = recorder.add(frame, sighting, None)
    return row[:, 0].astype(float) * FACE_PX, row[:, 2]


@pytest.mark.parametrize("quarters", range(4))
def test_half_a_pixel_of_the_shoulders_is_seen_however_the_person_lies(quarters):
    down_px, _ = steps(0.5, quarters=quarters)
    assert np.median(down_px[LEFT]) == pytest.approx(0.5, abs=0.08)
    assert np.abs(down_px[ROOM]).max() < 0.02


def test_a_change_of_light_is_no_movement():
    assert np.abs(np.median(steps(light=1.05)[0][LEFT])) < 0.02


@pytest.mark.parametrize("face", [(200, 390), (200, 900), (-400, 200)])
def test_what_lies_outside_the_picture_is_blank(face):
    down_px, textures = steps(0.5, face=face)
    assert not textures[LEFT].any() and not down_px[LEFT].any()
