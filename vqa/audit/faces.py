"""Small pictures for the report, made only on request and stored nowhere else."""

import base64
from contextlib import suppress

import cv2
import numpy as np

from vqa.batch import heartbeat
from vqa.datasets import Recording
from vqa.errors import VqaError

# Pictures are most of a report's size, so only its worst recordings get one.
MOST_FACES = 1000
_SIDE_PX = 96


def face_picture(recording: Recording, place: tuple[float, ...] | None) -> str | None:
    """A JPEG as a data URL: the face, or the first frame where there is none."""
    time_s, *box = place or (0.0, 0.0, 0.0, 1.0, 1.0)
    with suppress(VqaError, cv2.error):
        for frame in recording.video():
            heartbeat()
            if frame.time_s >= time_s - 1e-3:
                corners = np.reshape(box, (2, 2)) * [frame.width, frame.height]
                reach = 0.65 * np.ptp(corners, axis=0).max()
                left, top, right, bottom = (
                    max(0, int(middle + sign * reach)) for sign in (-1, 1) for middle in corners.mean(0)
                )
                image = frame.rgb()[top : bottom + 1, left : right + 1]
                scale = _SIDE_PX / max(image.shape[:2])
                small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
                _, jpeg = cv2.imencode(".jpg", small[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 75])
                return f"data:image/jpeg;base64,{base64.b64encode(jpeg.tobytes()).decode()}"
    return None
