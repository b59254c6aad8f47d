"""What the lens, the sensor's size and an unsteady hand do to the picture."""

import math

import cv2
import numpy as np

from degradations.frame import Array, Context, Frames, map_images


def gaussian_blur(frames: Frames, context: Context, size_px: int) -> Frames:
    # For wide kernels this is twice as fast as GaussianBlur's fixed-point arithmetic.
    kernel = cv2.getGaussianKernel(size_px, 0, cv2.CV_32F)
    return map_images(frames, lambda image: cv2.sepFilter2D(image, -1, kernel, kernel))


def defocus_blur(frames: Frames, context: Context, size_px: int) -> Frames:
    """The mean over a disc. Summing it row by row costs its width, where a convolution costs its area."""
    radius = size_px // 2
    reaches = [math.isqrt(radius**2 + radius // 2 - row**2) for row in range(-radius, radius + 1)]
    area = sum(2 * reach + 1 for reach in reaches)

    def change(image: Array) -> Array:
        height, width = image.shape[:2]
        padded = _padded(image, radius, area)
        run = padded[:, radius : radius + width].copy()
        total = np.zeros(image.shape, padded.dtype)
        for reach in range(radius + 1):
            for left in (radius - reach, radius + reach) if reach else ():
                cv2.add(run, padded[:, left : left + width], run)
            for top in (top for top, wanted in enumerate(reaches) if wanted == reach):
                cv2.add(total, run[top : top + height], total)
        return cv2.convertScaleAbs(total, alpha=1 / area)

    return map_images(frames, change)


def motion_blur(frames: Frames, context: Context, length_px: int, *, angle_deg: float) -> Frames:
    radius, angle = length_px // 2, math.radians(angle_deg)
    along = np.arange(-radius, radius + 1)
    corners = radius + np.rint(np.outer(along, [math.sin(angle), math.cos(angle)])).astype(int)

    def change(image: Array) -> Array:
        height, width = image.shape[:2]
        padded = _padded(image, radius, length_px)
        total = np.zeros(image.shape, padded.dtype)
        for top, left in corners:
            cv2.add(total, padded[top : top + height, left : left + width], total)
        return cv2.convertScaleAbs(total, alpha=1 / length_px)

    return map_images(frames, change)


def _padded(image: Array, margin_px: int, terms: int) -> Array:
    """`image` with a mirrored margin, in the narrowest type that holds a sum of `terms` pixels."""
    padded = cv2.copyMakeBorder(image, *[margin_px] * 4, cv2.BORDER_REFLECT)
    return padded.astype(np.uint16 if 255 * terms < 1 << 16 else np.int32)


def resolution(frames: Frames, context: Context, scale: float) -> Frames:
    def change(image: Array) -> Array:
        size = [max(1, round(side * scale)) for side in image.shape[1::-1]]
        return cv2.resize(image, size, interpolation=cv2.INTER_AREA)

    return map_images(frames, change)


def shake(frames: Frames, context: Context, reach_px: float, *, smooth_s: float) -> Frames:
    """Shifts that are even over -`reach_px` to `reach_px`, and forget the last one in `smooth_s`."""
    place, last_s = np.zeros(2), -math.inf
    for frame in frames:
        memory = math.exp((last_s - frame.time_s) / smooth_s) if smooth_s else 0.0
        place = memory * place + math.sqrt(1 - memory**2) * context.rng.standard_normal(2)
        last_s = frame.time_s
        right, down = (reach_px * math.erf(value / math.sqrt(2)) for value in place)
        shift = np.array([[1, 0, right], [0, 1, down]])
        size = frame.image.shape[1::-1]
        yield frame._replace(image=cv2.warpAffine(frame.image, shift, size, borderMode=cv2.BORDER_REPLICATE))
