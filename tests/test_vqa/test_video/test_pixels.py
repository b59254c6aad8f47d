"""Orientation, bit depth and channel order."""

import av
import cv2
import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, frames
from tests.test_vqa.test_video.recorded import write
from vqa.video import open_video
from vqa.video.encode import write_video

RAMP = np.add.outer(np.arange(0, 64, 2), np.arange(0, 192, 4)).astype("u1")  # 32 x 48, up to 250


def first(source, **settings):
    return next(iter(open_video(source, **settings))).rgb().astype(int)


def write_words(path, images, layout):
    with av.open(str(path), "w") as file:
        stream = file.add_stream("ffv1" if layout == "gray16le" else "png", 20)
        (stream.codec_context.height, stream.codec_context.width), stream.codec_context.pix_fmt = (
            images[0].shape[:2],
            layout,
        )
        for image in images:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, format=layout)))
        file.mux(stream.encode(None))
    return path


@pytest.mark.parametrize("layout", ["yuv420p", "yuv444p"])
@pytest.mark.parametrize(("hflip", "vflip"), [(False, False), (True, False), (False, True)])
@pytest.mark.parametrize("quarters", range(4))
def test_the_display_matrix_turns_and_mirrors(quarters, hflip, vflip, layout, tmp_path):
    stored = np.dstack([RAMP, RAMP // 2 + 40, RAMP // 2 + 60])
    path = write(
        tmp_path / "a.mp4",
        [(0, stored)],
        layout=layout,
        prepare=lambda stream: stream.set_display_rotation(90 * quarters, hflip=hflip, vflip=vflip),
    )
    # FFmpeg turns first, and flips after.
    shown = np.rot90(stored, quarters)[:: -1 if vflip else 1, :: -1 if hflip else 1]
    assert np.abs(first(path) - shown).mean() < 3
    frame = next(iter(open_video(path)))
    assert frame.quantisers().shape == (frame.height // 16, frame.width // 16)


@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_a_sensor_that_fills_part_of_each_word_is_not_dark(bits, tmp_path):
    spare = bits - 8
    words = (RAMP.astype("u2") << spare) + np.random.default_rng(0).integers(0, 2**spare, RAMP.shape, "u2")
    words[0, 0] = 65535  # a stuck pixel
    colour = np.dstack([words] * 3)
    (tmp_path / "frames").mkdir()
    cv2.imwrite(str(tmp_path / "frames" / "1.png"), words)
    sources = [
        words[None],
        colour[None],
        colour[None].astype(">u2"),
        tmp_path / "frames",
        tmp_path / "frames" / "1.png",
    ]
    sources += [
        write_words(tmp_path / "a.mkv", [words], "gray16le"),
        write_words(tmp_path / "a.mov", [colour], "rgb48be"),
    ]
    for source in sources:
        assert np.abs(first(source, frame_rate_hz=20)[1:, :, 1] - RAMP[1:]).max() <= 1


@pytest.mark.parametrize("gain", [256, 257])
def test_a_dark_picture_that_was_widened_to_16_bits_stays_dark(gain):
    assert np.array_equal(first((RAMP // 20).astype("u2") * gain)[..., 0], RAMP // 20)


def test_the_gain_follows_a_dark_start_and_does_not_flicker():
    words = RAMP.astype("u2") * 4 + 1
    video = open_video(np.array([words * 0, words, words // 8, words]), frame_rate_hz=20)
    assert [frame.rgb().max() for frame in video] == [0, 250, 31, 250]


def test_ten_bit_grey_gives_the_rate(tmp_path):
    words = [(image.astype("u2") * [1, 2, 1]).sum(2).astype("u2") for _, image in frames()]
    result = vqa.measure(write_words(tmp_path / "a.mkv", words, "gray16le"))
    assert result.heart_rate_bpm == pytest.approx(RATE_BPM, abs=2)
    assert "low_light" not in [issue.code for issue in result.issues]


def test_swapped_channels_are_named_and_a_green_lamp_is_not_taken_for_them():
    def message(image):
        return {issue.code: issue.message for issue in vqa.precheck(image).issues}["unnatural_colour"]

    image = frames()[0][1]
    assert "BGR" in message(image[..., ::-1])
    assert "BGR" not in message((image * [0.5, 1, 0.8]).astype("u1"))


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def full(*_, **__):
        av.error.err_check(-28)

    monkeypatch.setattr(av, "open", full)
    with pytest.raises(vqa.OutputError, match="No space left") as raised:
        write_video(tmp_path / "a.mp4", frames()[:2])
    assert "Try .mkv" not in str(raised.value)
