import json
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import cv2
import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, frames, make_clip
from tests.test_vqa.test_video.recorded import write


def test_a_reading_every_second_that_follows_the_person_and_stops_when_they_leave():
    slow, fast = (
        make_clip(heart_rate_bpm=rate_bpm, duration_s=13, frame_rate_hz=15) for rate_bpm in (60, 90)
    )
    images = [image for clip in (slow, fast) for _, image in clip.frames()]
    images += [np.full_like(images[0], 100)] * 46
    monitor = vqa.Monitor()
    results = [
        result for index, image in enumerate(images) if (result := monitor.push(image, 500 + index / 15))
    ]
    assert [result.windows[0].end_s for result in results] == pytest.approx(np.arange(501, 530), abs=1.1)
    assert {(result.status, result.issues[-1].code) for result in results[:5]} == {
        ("no_reading", "too_short")
    }
    assert (results[11].status, results[24].status) == ("ok", "ok")
    assert (results[11].heart_rate_bpm, results[24].heart_rate_bpm) == pytest.approx((60, 90), abs=2)
    assert (results[-1].status, results[-1].issues[0].code) == ("no_reading", "no_face")
    monitor.push(np.zeros((120, 160, 3), "u1"), monitor.time_s + 10)
    assert monitor._follower.scanner.scan().start_s == pytest.approx(monitor.time_s - 31, abs=0.1)
    with pytest.raises(vqa.VideoError, match="must rise"):
        monitor.push(images[0], 0)


def test_the_command_follows_a_stream(cli, tmp_path):
    write(tmp_path / "live.ts")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://user:secret@127.0.0.1:{server.server_port}"
        status, output, _ = cli("monitor", f"{address}/live.ts", "--json")
        refused = cli("monitor", f"{address}/missing.ts")
        server.shutdown()
    lines = [json.loads(line) for line in output.splitlines()]
    assert (status, len(lines)) == (0, 9)
    assert lines[-1]["heart_rate_bpm"] == pytest.approx(RATE_BPM, abs=2)
    assert (refused[0], "cannot be opened" in refused[2], "secret" in refused[2]) == (2, True, False)


def test_a_camera_is_read_in_rgb_until_it_stops(monkeypatch):
    class Camera:
        """Stands in for the device, with a clock that runs at the clip's pace."""

        def __init__(self, number):
            self.pairs, self.time_s = iter(frames()), 0.0
            monkeypatch.setattr("vqa.video.live.time.perf_counter", lambda: self.time_s)

        def read(self):
            self.time_s, image = next(self.pairs, (0, None))
            return image is not None, None if image is None else image[..., ::-1].copy()

        def get(self, setting):
            return 0

        isOpened = set = release = lambda *_: True

    monkeypatch.setattr(cv2, "VideoCapture", Camera)
    results = []
    with pytest.raises(vqa.VideoError, match="Camera 0 stopped"):
        results.extend(vqa.Monitor().follow(0))
    assert results[-1].heart_rate_bpm == pytest.approx(RATE_BPM, abs=2)
    assert results[-1].issues == ()
