"""The example of the embeddable element, on another site and in Firefox."""

import re
from pathlib import Path

import pytest

from tests.clips import RATE_BPM, frames
from tests.test_service.test_http.browsing import FIREFOX, firefox
from tests.test_service.test_http.running import PATIENCE_S
from vqa.video.encode import Encoding, write_video

_FILM = Encoding(
    "libvpx", options={"qmax": "4", "b": "20M", "deadline": "realtime", "cpu-used": "8", "g": "999"}
)


def write_site(site, service, root, pairs):
    example = (root / "examples" / "embed.html").read_text().replace("http://127.0.0.1:8000", service.url)
    (site.folder / "index.html").write_text(example + Path(__file__).with_name("patient.html").read_text())
    write_video(site.folder / "camera.webm", pairs, encoding=_FILM, overwrite=True)


@pytest.mark.skipif(not FIREFOX, reason="no firefox on PATH")
@pytest.mark.slow
def test_the_example_measures_in_firefox_in_its_own_words(service, site, pytestconfig, tmp_path):
    write_site(site, service, pytestconfig.rootpath, frames())
    with firefox(tmp_path / "profile", site.origin):
        report = site.reports.get(timeout=2 * PATIENCE_S)
    assert "result" in report, report
    result = report["result"]
    assert result["final"] and result["heart_rate_bpm"] == pytest.approx(RATE_BPM, abs=3), result["issues"]
    assert 0 < 8 * report["bytes"] / result["time_s"] < 1e6
    assert report["button"] == "Kamera verwenden" and "beats per minute" in report["shown"]


def test_every_text_that_the_flow_names_exists(pytestconfig):
    page = pytestconfig.rootpath / "service" / "http" / "page"
    known = set(re.findall(r'^  "([\w.]+)":', (page / "texts.js").read_text(), re.MULTILINE))
    code = "".join(path.read_text() for path in page.glob("*.js") if path.name != "texts.js")
    groups = "|".join({name.partition(".")[0] for name in known})
    named = set(re.findall(rf'"((?:{groups})\.(?!js|css)[\w.]+)"', code))
    named |= {
        f"{kind}.{part}" for kind in re.findall(r'Trouble\("(\w+)"', code) for part in ("title", "text")
    }
    assert len(named) > 60 and named <= known
