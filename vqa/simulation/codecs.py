"""The codecs that cameras and calls write with."""

from vqa.video.encode import Encoding

CODECS = ("h264", "h265", "vp8", "vp9", "mjpeg", "raw")


def make_encoding(codec: str, crf: float, preset: str, keyframe_step: float) -> Encoding:
    """`crf` is on H.264's scale for every codec, and `keyframe_step` is in frames."""
    keyframes = str(max(1, round(keyframe_step)))
    quality = f"{crf:.1f}"
    vpx = {"g": keyframes, "deadline": "realtime", "cpu-used": "8", "crf": str(round(1.8 * crf - 16))}
    if codec == "h264":
        return Encoding("libx264", options={"crf": quality, "g": keyframes, "preset": preset})
    if codec == "h265":
        quiet = f"log-level=none:pools=none:keyint={keyframes}"
        return Encoding("libx265", options={"crf": quality, "preset": "ultrafast", "x265-params": quiet})
    if codec == "vp8":
        return Encoding("libvpx", options=vpx | {"b": "4M", "qmin": vpx["crf"]})
    if codec == "vp9":
        return Encoding("libvpx-vp9", options=vpx | {"b": "0"})
    if codec == "mjpeg":
        quantiser = str(max(2, round(crf / 2 - 6)))
        return Encoding("mjpeg", options={"qmin": quantiser, "qmax": quantiser, "strict": "unofficial"})
    return Encoding("rawvideo")
