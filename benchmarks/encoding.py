"""What the page's shrinking and compression cost in readings, with the page's own code in Chromium.

    python -m benchmarks.encoding

Simulated faces before a webcam, from clean to grainy, are read untouched, as a full-size upload at 12 Mbit/s,
and as the page sends them. The frames are handed to the page's encoder as fast as it takes them.
"""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from shutil import copytree
from typing import Any

import av
import numpy as np

import vqa
from benchmarks.common import DATA, ROOT, print_markdown, require
from service.http.jobs import face_box
from tests.test_service.test_http.browsing import chromium
from vqa.simulation.clip import Clip
from vqa.simulation.puppet import read_portrait
from vqa.simulation.scene import draw_scene
from vqa.video import Video

CLIPS, DURATION_S = 16, 12
_ENCODE = """async ({ folder, width, height, times_s, face, upload }) => {
    const { Head } = await import(`/${folder}/head.js`);
    const { openEncoder } = await import(`/${folder}/encoders.js`);
    const bytes = new Uint8Array(await (await fetch("/frames", { cache: "no-store" })).arrayBuffer());
    const size = width * height * 1.5, parts = [], head = new Head();
    const rateHz = (times_s.length - 1) / times_s.at(-1);
    const colorSpace = { matrix: "smpte170m", primaries: "bt709", transfer: "iec61966-2-1", fullRange: false };
    const frameAt = (index) => new VideoFrame(bytes.subarray(index * size, (index + 1) * size), {
        format: "I420", codedWidth: width, codedHeight: height, timestamp: 1e6 * times_s[index], colorSpace });
    head.place(face, width, height);
    head.settle(width, height);
    // The page's own encoder, which for an upload is given whole frames and more bits.
    const { configure } = VideoEncoder.prototype;
    let inner, encoder;
    VideoEncoder.prototype.configure = function (config) {
        configure.call((inner = this), upload ? { ...config, codec: "vp8", bitrate: 12e6 } : config);
    };
    for (const [index, timeS] of times_s.entries()) {
        const frame = frameAt(index), picture = upload ? Object.assign(frame, { width, height }) : head.draw(frame);
        encoder ??= await openEncoder(picture, rateHz, (part) => parts.push(part), console.error);
        encoder.add(picture, timeS);
        frame.close();
        while (inner.encodeQueueSize > 4) await new Promise((resolve) => (inner.ondequeue = resolve));
    }
    await encoder.finish();
    VideoEncoder.prototype.configure = configure;
    if (upload) parts[0].set(new TextEncoder().encode("VP80"), 8);
    await fetch("/encoded", { method: "PUT", body: new Blob(parts) });
}"""


class _Files(SimpleHTTPRequestHandler):
    def do_PUT(self) -> None:
        Path(self.directory, "encoded").write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def browser_page(folder: Path) -> Iterator[Any]:
    copytree(ROOT / "service" / "http" / "page", folder / "page")
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), partial(_Files, directory=folder)) as server,
        chromium() as browser,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        yield page
        server.shutdown()


def webcam_clips(count: int, seed: int) -> Iterator[Clip]:
    rng, portraits = np.random.default_rng(seed), sorted((DATA / "portraits").glob("*.jpg"))
    for noise_level in np.geomspace(1.5, 10, count):
        scene = replace(
            draw_scene(rng, "good", DURATION_S),
            face_width_px=rng.uniform(150, 200),
            framing=2.6,
            frame_rate_hz=30,
            noise_level=float(noise_level),
            melanin=float(rng.choice([0, 0.4, 0.8])),
        )
        yield Clip(read_portrait(portraits[rng.integers(len(portraits))]), scene)


def stage(video: Video, folder: Path) -> dict[str, Any]:
    """Write the frames as a camera gives them to a browser, and describe them."""
    times_s = []
    with (folder / "frames").open("wb") as file:
        for frame in video:
            height, width = frame.height & ~1, frame.width & ~1
            picture = av.VideoFrame.from_ndarray(frame.rgb()[:height, :width].copy(), format="rgb24")
            file.write(picture.to_ndarray(format="yuv420p").tobytes())
            times_s.append(frame.time_s)
    return {"folder": "page", "width": width, "height": height, "times_s": times_s, "face": face_box(video)}


def encoded(page: Any, folder: Path, staged: dict[str, Any]) -> tuple[vqa.Measurement, float]:
    """The reading, and the bit rate in Mbit/s."""
    page.evaluate(_ENCODE, {"upload": False} | staged)
    return vqa.measure(folder / "encoded"), 8e-6 * (folder / "encoded").stat().st_size / staged["times_s"][-1]


def main() -> None:
    require(DATA / "portraits")
    found: dict[str, list[tuple[bool, float, float]]] = {"untouched": [], "upload": [], "the page": []}
    with tempfile.TemporaryDirectory() as name, browser_page(folder := Path(name)) as page:
        for clip in webcam_clips(CLIPS, seed=1):
            video = Video.from_frames(partial(iter, list(clip.frames())))
            staged, truth_bpm = stage(video, folder), clip.reference().rate_bpm(0, DURATION_S)
            results = [
                (vqa.measure(video), np.nan),
                *(encoded(page, folder, staged | {"upload": up}) for up in (True, False)),
            ]
            for rows, (result, megabits) in zip(found.values(), results, strict=True):
                rows.append(
                    (result.status == "ok", abs((result.heart_rate_bpm or np.nan) - truth_bpm), megabits)
                )
    table = []
    for way, rows in found.items():
        ok, error_bpm, megabits = np.array(rows).T
        counts = (np.sum(ok * (error_bpm <= 5)), np.sum(ok * (error_bpm > 5)), np.sum(error_bpm <= 5))
        table.append((way, *map(int, counts), "" if way == "untouched" else f"{megabits.max():.2f}"))
    print_markdown((f"{CLIPS} clips", "Right and ok", "Wrong and ok", "Right", "Highest Mbit/s"), table)


if __name__ == "__main__":
    main()
