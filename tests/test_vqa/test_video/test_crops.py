"""The quick ways to a frame's pixels and quantisers give what the plain ones do."""

import av
import cv2
import numpy as np
import pytest

from vqa.video import Frame, Video, open_video
from vqa.video.frame import YuvFrame


@pytest.mark.parametrize("shrink", range(2, 11))
def test_a_shrunk_crop_holds_the_means_of_squares(shrink):
    noise = np.random.default_rng(shrink).normal(size=(300, 340, 3))
    box = (2 * shrink, 4 * shrink, 32 * shrink, 26 * shrink)

    def means(image):
        return image[box[1] : box[3], box[0] : box[2]].reshape(22, shrink, 30, shrink, -1).mean((1, 3))

    grain = (128 + 25 * noise).clip(0, 255).astype("u1")
    assert np.abs(Frame(0, grain).crop(box, shrink) - means(grain)).max() <= 1.25
    smooth = (128 + 400 * cv2.GaussianBlur(noise[::2, ::2, 1:], (0, 0), 8)).astype("u1")
    crop = YuvFrame(0, [grain[..., 0], *cv2.split(smooth)], np.eye(3, 4)).crop(box, shrink)
    errors = crop - means(np.dstack([grain[..., 0], smooth.repeat(2, 0).repeat(2, 1)]))
    assert np.abs(errors).max() < 1.6 and np.abs(errors.mean((0, 1))).max() < 0.5


def test_the_quantisers_are_those_that_pyav_gives(tmp_path, monkeypatch):
    monkeypatch.setenv("VQA_THREADS", "1")
    image = np.zeros((70, 100, 3), "u1")
    image[:30, :40] = np.random.default_rng(0).integers(0, 255, (30, 40, 3))
    with av.open(str(path := tmp_path / "still.mp4"), "w") as file:
        stream = file.add_stream("libx264", 20, width=100, height=70)
        file.mux([*stream.encode(av.VideoFrame.from_ndarray(image)), *stream.encode(None)])
    with av.open(str(path)) as file:
        file.streams.video[0].codec_context.options["export_side_data"] = "venc_params"
        expected = next(file.decode(video=0)).side_data["VIDEO_ENC_PARAMS"].qp_map()
    assert np.ptp(expected) and np.array_equal(next(iter(open_video(path))).quantisers(), expected)


def test_a_source_may_fill_one_buffer_again_and_again():
    def refilled():
        buffer = np.empty((2, 2, 3), "u1")
        for number in range(3):
            buffer[:] = number
            yield number, buffer

    assert [frame.rgb().max() for frame in list(Video.from_frames(refilled))] == [0, 1, 2]
