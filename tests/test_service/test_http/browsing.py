"""Headless Chromium whose camera shows a simulated face."""

import os
import shutil
from contextlib import contextmanager

import av

from tests.clips import frames

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_OFFLINE = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905


def write_camera_file(path, pairs=None):
    """Chromium loops the file. Ten seconds hold twelve whole beats, so the pulse runs on over the seam."""
    pairs = pairs or frames()
    height, width = (side & ~1 for side in pairs[0][1].shape[:2])
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{width} H{height} F20:1 Ip A1:1 C420jpeg\n".encode())
        for _, image in pairs:
            frame = av.VideoFrame.from_ndarray(image[:height, :width].copy(), format="rgb24")
            file.write(b"FRAME\n" + frame.to_ndarray(format="yuv420p").tobytes())
    return path


@contextmanager
def chromium(camera_file):
    from playwright.sync_api import sync_playwright

    camera = ["--use-fake-device-for-media-stream", f"--use-file-for-fake-video-capture={camera_file}"]
    with sync_playwright() as playwright:
        # Chromium cannot use its sandbox as root.
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=_OFFLINE + camera, chromium_sandbox=os.geteuid() != 0
        )
        yield browser
        browser.close()
