"""Headless browsers whose camera shows a simulated face."""

import json
import os
import queue
import shutil
import signal
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import av

from tests.clips import frames
from vqa.video.encode import Encoding

FILM = Encoding(
    "libvpx", options={"qmax": "4", "b": "20M", "deadline": "realtime", "cpu-used": "8", "g": "999"}
)
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_OFFLINE = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
_FIREFOX_OFFLINE = {
    "network.dns.disabled": True,  # so no host but 127.0.0.1 can be reached
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "browser.region.network.url": "",
    "browser.startup.homepage_override.mstone": "ignore",
} | dict.fromkeys(
    """app.normandy.enabled app.update.enabled browser.aboutwelcome.enabled browser.newtabpage.enabled
    browser.preonboarding.enabled browser.safebrowsing.downloads.enabled browser.safebrowsing.malware.enabled
    browser.safebrowsing.phishing.enabled browser.shell.checkDefaultBrowser datareporting.healthreport.uploadEnabled
    datareporting.policy.dataSubmissionEnabled dom.ipc.processPrelaunch.enabled dom.push.connection.enabled
    extensions.getAddons.cache.enabled extensions.update.enabled media.gmp-manager.updateEnabled
    network.captive-portal-service.enabled network.connectivity-service.enabled toolkit.telemetry.enabled""".split(),  # noqa: SIM905
    False,
)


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


def write_example(site, service_url, root, more=""):
    """The element's example, with a patient who runs it and reports. Its camera is the site's camera.webm."""
    example = (root / "examples" / "embed.html").read_text().replace("http://127.0.0.1:8000", service_url)
    (site.folder / "index.html").write_text(
        example + more + Path(__file__).with_name("patient.html").read_text()
    )


@contextmanager
def chromium(camera_file=None):
    from playwright.sync_api import sync_playwright

    camera = ["--use-fake-device-for-media-stream"]
    camera += [f"--use-file-for-fake-video-capture={camera_file}"] if camera_file else []
    with sync_playwright() as playwright:
        # Chromium cannot use its sandbox as root.
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=_OFFLINE + camera, chromium_sandbox=os.geteuid() != 0
        )
        yield browser
        browser.close()


@contextmanager
def firefox(profile, address):
    """With no driver: the page at `address` runs by itself, and reports to its own site."""
    profile.mkdir()
    lines = (
        f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in _FIREFOX_OFFLINE.items()
    )
    (profile / "user.js").write_text("".join(lines))
    process = subprocess.Popen(
        [FIREFOX, "--headless", "--no-remote", "--profile", profile, address],
        # The first lets the settings' server be switched off.
        env=os.environ
        | {"MOZ_REMOTE_SETTINGS_DEVTOOLS": "1", "MOZ_CRASHREPORTER_DISABLE": "1", "HOME": str(profile)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def other_site(folder):
    """Serves `folder` on a port of its own. Gives the origin, and a queue of the JSON that pages post to it."""
    reports = queue.SimpleQueue()

    class Handler(SimpleHTTPRequestHandler):
        def do_POST(self):
            reports.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(origin=f"http://127.0.0.1:{server.server_port}", folder=folder, reports=reports)
        server.shutdown()
