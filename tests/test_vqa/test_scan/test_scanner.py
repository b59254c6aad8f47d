from dataclasses import replace

import numpy as np
import pytest

from tests.clips import frames
from vqa.face.skin import Segmentation, segment_by_colour
from vqa.scan import Scanner
from vqa.video import Frame


def test_frames_give_the_same_scan_alone_and_together():
    shown = [Frame(time_s, image * (not 1 < time_s < 1.5)) for time_s, image in frames()[:50]]
    alone, together = (Scanner(keep_s=2, extras=["tiles"]) for _ in range(2))
    for frame in shown:
        alone.add(frame)
    together.add(*shown[:27])
    together.add(*shown[27:])
    first, second = (
        [part.tobytes() for part in (scan.frames, scan.samples, scan.extras["tiles"])]
        for scan in (alone.scan(), together.scan())
    )
    assert first == second and 0.5 < alone.scan().frames["face"].mean() < 0.9


@pytest.mark.parametrize("decisive", [True, False])
def test_a_segmenter_decides_how_much_is_covered_unless_it_declines(decisive):
    def upper_half_covered(frame, anchor):
        face = segment_by_colour(frame, anchor).face
        covered = face & (np.cumsum(face).reshape(face.shape) < face.sum() / 2)
        parts = Segmentation(face, face & ~covered, covered)
        return parts if decisive else replace(parts, decisive=False)

    scanner = Scanner(segmenter=upper_half_covered)
    scanner.add(Frame(*frames()[0]))
    (sample,) = scanner.scan().samples
    assert sample["hand"] + sample["hair"] + sample["cloth"] == pytest.approx(0.5 * decisive, abs=0.05)
