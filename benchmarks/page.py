"""How soon after its last frame a live measurement's result is on the screen, in Chromium and Firefox. Linux only.

    python -m benchmarks.page

Each browser runs the element's example against a service on loopback. A film of a simulated face is its camera.
"""

import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, WORK, print_markdown
from tests.clips import make_clip
from tests.test_service.test_http.browsing import FILM, chromium, firefox, other_site, write_example
from tests.test_service.test_http.running import PATIENCE_S, running
from vqa.video.encode import write_video

_SLOW_BITS_PER_S, _DELAY_S = 2e6, 0.02  # the delay is each way
# Without a pulse the measurement goes on, and its last look is the costliest.
_RUNS = (
    ("Chromium", False, "clear"),
    ("Chromium", True, "clear"),
    ("Chromium", True, "none"),
    ("Firefox", True, "clear"),
)
# A frame's time is on the camera's clock. The frame that reached the encoder soonest ties that to the page's.
_STOPWATCH = """<script>
  let firstMs = Infinity;
  const { encode } = VideoEncoder.prototype;
  VideoEncoder.prototype.encode = function (frame, options) {
    firstMs = Math.min(firstMs, performance.now() - frame.timestamp / 1000);
    encode.call(this, frame, options);
  };
  document.addEventListener("result", ({ detail }) => requestAnimationFrame(() => {
    const late_s = (performance.now() - firstMs) / 1000 - detail.time_s;
    fetch("/", { method: "POST", body: JSON.stringify({ late_s }) });
  }));
</script>"""


def film(pulse: str) -> Path:
    """Ten seconds like a webcam's, which hold twelve whole beats and so can be looped."""
    path = WORK / "page" / f"{pulse}.webm"
    if not path.exists():
        scene = {"pulse_strength": 0} if pulse == "none" else {}
        clip = make_clip(frame_rate_hz=30, face_width_px=200, framing=3.2, **scene)
        write_video(path, clip.frames(), encoding=FILM)
    return path


@contextmanager
def slow_line(port: int) -> Iterator[int]:
    """A port that leads to `port` over a slow line. Firefox has no setting for one."""

    def carry(source: socket.socket, sink: socket.socket) -> None:
        free_s = 0.0  # when the line has passed on all that it was given
        with suppress(OSError):
            while data := source.recv(2**13):
                idle = time.monotonic() > free_s + _DELAY_S
                free_s = (time.monotonic() + _DELAY_S if idle else free_s) + 8 * len(data) / _SLOW_BITS_PER_S
                time.sleep(max(free_s - time.monotonic(), 0))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def accept() -> None:
        with suppress(OSError):
            while True:
                near, far = server.accept()[0], socket.create_connection(("127.0.0.1", port))
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=carry, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield server.getsockname()[1]


@contextmanager
def _opened(browser: str, address: str) -> Iterator[None]:
    if browser == "Firefox":
        with (
            tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
            firefox(Path(folder, "profile"), address),
        ):
            yield
    else:
        with chromium() as started:
            started.new_page().goto(address)
            yield


def _measured(browser: str, site: Any, port: int, pulse: str) -> tuple[str, ...]:
    write_example(site, f"http://127.0.0.1:{port}", ROOT, more=_STOPWATCH)
    (site.folder / "camera.webm").write_bytes(film(pulse).read_bytes())
    found: dict[str, Any] = {}
    with _opened(browser, site.origin):
        while not {"result", "late_s"} <= set(found):
            found |= site.reports.get(timeout=PATIENCE_S)
            if "error" in found or not found.get("result", {"final": True}).get("final"):
                raise SystemExit(f"{browser} did not stream to the end: {found.get('error', 'it uploaded')}")
    result = found["result"]
    megabits_per_s = 8e-6 * found["bytes"] / result["time_s"]
    return result["status"], f"{result['time_s']:.0f}", f"{found['late_s']:.2f}", f"{megabits_per_s:.2f}"


def main() -> None:
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        other_site(Path(folder)) as site,
        running(Path(folder), "--workers", 1, "--cors-origin", site.origin, key="test-key") as service,
        slow_line(service.port) as slow_port,
    ):
        for browser, slow, pulse in _RUNS:
            found = _measured(browser, site, slow_port if slow else service.port, pulse)
            rows.append((browser, "2 Mbit/s" if slow else "unlimited", pulse, *found))
    columns = ("Status", "Video, s", "Last frame to result, s", "Sent, Mbit/s")
    print_markdown(("Browser", "Line", "Pulse", *columns), rows)


if __name__ == "__main__":
    main()
