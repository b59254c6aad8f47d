import shutil

import pytest

import vqa
from tests.clips import frames
from vqa.video.encode import h264, write_video

# As Excel saves it in much of Europe.
MANIFEST = """File;Subject;HR;Site;Status
clips\\pulse.mp4;anna;72,0;lab;done
clips\\trimmed.mp4;bert;;lab;done
clips\\wall.mp4;carl;;=home;redo
=1+1 & co.mp4;dora;;</script><b>;redo
missing.mp4;emil;;lab;redo
"""


@pytest.fixture(scope="session")
def audited(tmp_path_factory, pulse_video, faceless_video):
    """A folder with `data` and its audit in `out`. Do not change it."""
    home = tmp_path_factory.mktemp("audited")
    clips = home / "data" / "clips"
    clips.mkdir(parents=True)
    shutil.copy(pulse_video, clips / "pulse.mp4")
    shutil.copy(faceless_video, clips / "wall.mp4")
    write_video(
        clips / "trimmed.mp4", [(time_s - 2.35, image) for time_s, image in frames()[47:]], encoding=h264(16)
    )
    (home / "data" / "=1+1 & co.mp4").write_bytes(b"not a video")
    (home / "data" / "manifest.csv").write_text(MANIFEST, encoding="utf-8-sig")
    vqa.audit_dataset(home / "data", home / "out", workers=2, timeout_s=600)
    return home


@pytest.fixture
def home(audited, tmp_path):
    """A copy of `audited` to change."""
    return shutil.copytree(audited, tmp_path / "home")


@pytest.fixture
def results():
    def read(folder):
        return [
            (folder / name).read_text()
            for name in ("recordings.csv", "keep.csv", "summary.json", "report.html")
        ]

    return read
