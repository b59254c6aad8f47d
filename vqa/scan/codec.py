"""A codec's marks: the quantiser that it states, and how fine a change its pixels still show."""

import cv2
import numpy as np

from vqa.arrays import Array, median, quantile
from vqa.video import Frame
from vqa.video.frame import Box

_BLOCK_PX = 8


def stated_quantiser(frame: Frame, box: Box) -> float:
    """H.264's mean quantiser within `box`. NaN for any other source."""
    blocks = frame.quantisers()
    if blocks is None:
        return np.nan
    scale = np.array(blocks.shape[::-1] * 2) / ([frame.width, frame.height] * 2)
    left, top, right, bottom = (np.array(box) * scale).astype(int)
    return float(blocks[top : bottom + 1, left : right + 1].mean())


def sample_blocks(pixels: Array) -> dict[str, float]:
    """`pixels` are in YCrCb. The steps are in grey levels, since a ratio is large on any smooth, clean picture."""
    excess = []
    plane, *chroma = cv2.split(pixels)
    for luma in (plane, plane.T):
        steps = np.minimum(np.abs(np.diff(luma, axis=1)), 8).mean(0)
        phases = np.sort(steps[: len(steps) // _BLOCK_PX * _BLOCK_PX].reshape(-1, _BLOCK_PX).mean(0))
        excess.append(phases[-1] - phases[_BLOCK_PX // 2])
    return {
        "block_step": float(min(excess)),
        "chroma_grain": float(np.abs(np.diff([each[::2, ::2] for each in chroma], 2)).mean()),
    }


def sample_change(before: Array, after: Array, shift_px: Array) -> dict[str, float]:
    """How two frames in YCrCb differ once the head's `shift_px` is undone.

    A sensor renews its noise in every frame. A codec that copies blocks from the frame before does not, and then
    a change as small as a pulse does not get through either.
    """
    x, y = np.rint(shift_px).astype(int).tolist()
    height, width = (before.shape[:2] - np.abs([y, x])) // _BLOCK_PX * _BLOCK_PX
    if min(height, width) < 2 * _BLOCK_PX:
        return {}
    before, after = before[max(-y, 0) :, max(-x, 0) :], after[max(y, 0) :, max(x, 0) :]
    change = after[:height, :width] - before[:height, :width]
    grid = (width // _BLOCK_PX, height // _BLOCK_PX)
    means, sizes = (cv2.resize(each, grid, interpolation=cv2.INTER_AREA) for each in (change, np.abs(change)))
    means, sizes = np.abs(means - median(means.reshape(-1, 3).T)).reshape(-1, 3), sizes.reshape(-1, 3)
    chroma_sizes = sizes[:, 1:].mean(1)
    return {
        "shift_px": float(np.hypot(*shift_px)),
        # The calmest blocks are bare of edges, where a shift of part of a pixel would count as change.
        "luma_renewal": quantile(sizes[:, 0], 0.25),
        "chroma_renewal": quantile(chroma_sizes, 0.25),
        "luma_held": float(np.mean(sizes[:, 0] < 0.15)),
        "chroma_held": float(np.mean(chroma_sizes < 0.1)),
        "luma_block_change": float(means[:, 0].mean()),
        "chroma_block_change": float(means[:, 1:].mean()),
    }
