"""The example of the embeddable element, on another site and in Firefox."""

import re

import pytest

from tests.clips import RATE_BPM, frames
from tests.test_service.test_http.browsing import FILM, FIREFOX, firefox, write_example
from tests.test_service.test_http.running import PATIENCE_S
from vqa.video.encode import write_video


@pytest.mark.skipif(not FIREFOX, reason="no firefox on PATH")
@pytest.mark.slow
def test_the_example_measures_in_firefox_in_its_own_words(service, site, pytestconfig, tmp_path):
    write_example(site, service.url, pytestconfig.rootpath)
    write_video(site.folder / "camera.webm", frames(), encoding=FILM, overwrite=True)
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
