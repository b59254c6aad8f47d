import json

import cv2
import pytest

import vqa
from tests.clips import faceless_frames, frames, portrait
from tests.showing import shown
from vqa.datasets import read_dataset
from vqa.simulating.sources import read_sources
from vqa.video.encode import write_video


@pytest.fixture
def videos(tmp_path):
    folder = tmp_path / "videos"
    write_video(folder / "desk.mkv", frames()[:30])
    write_video(folder / "wall.mkv", faceless_frames(1))
    (folder / "manifest.csv").write_text("path,subject,split\ndesk.mkv,p1,test\nwall.mkv,p2,train\n")
    return folder


def test_videos_become_a_planted_dataset_that_resumes(cli, videos, tmp_path):
    output = tmp_path / "out"
    options = ["--clips", 1, "--amplitude-pct", 0, "--amplitude-pct", 0.4, "--codec", "vp9", "--workers", 1]
    status, text, error = cli("simulate", videos, "-o", output, *options)
    assert (status, "2 recordings planted in 1 video" in text, "'wall'" in error) == (0, True, True)
    planted, bloodless = sorted(read_dataset(output), key=lambda item: item.metadata["amplitude_pct"])[::-1]
    expected = {
        "source": "planted",
        "amplitude_pct": "0.4",
        "codec": "vp9",
        "footage": "desk",
        "split": "test",
    }
    assert expected.items() <= planted.metadata.items()
    assert (planted.subject, bloodless.reference().kind) == ("p1", "none")
    rate_bpm = json.loads(planted.path.with_suffix(".json").read_text())["planting"]["heart_rate_bpm"]
    assert planted.reference().rate_bpm(0, 1.5) == pytest.approx(rate_bpm, rel=0.03)
    assert [frame.time_s for frame in planted.video()] == pytest.approx(
        [time_s for time_s, _ in frames()[:30]]
    )

    stamp = planted.path.stat().st_mtime_ns
    made = vqa.simulate(videos, output, clips=2, amplitude_pct=0.4, codec="vp9", workers=1)
    assert (len(shown(made)), planted.path.stat().st_mtime_ns) == (2, stamp)
    with pytest.raises(vqa.VqaError, match="other settings"):
        vqa.simulate(videos, output, codec="h264")


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"amplitude_pct": -1}, "amplitudes"),
        ({"amplitude_pct": ["big"]}, "amplitudes"),
        ({"amplitude_pct": float("nan")}, "amplitudes"),
        ({"codec": "av2"}, "codec"),
        ({"crf": 99}, "CRF"),
        ({"conditions": "good"}, "own conditions"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(options, says, videos, tmp_path):
    with pytest.raises(vqa.VqaError, match=says):
        vqa.simulate(videos, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_portraits_take_no_planting_option_and_do_not_mix_with_videos(videos, tmp_path):
    with pytest.raises(vqa.VqaError, match="is for videos"):
        vqa.simulate(output=tmp_path / "out", crf=20)
    with pytest.raises(vqa.VqaError, match="cannot share"):
        vqa.simulate([portrait().image, videos], tmp_path / "out")


def test_portraits_of_several_folders_get_names_of_their_own(tmp_path):
    for name in ("studio/1.png", "studio/2.png", "street/1.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        cv2.imwrite(str(tmp_path / name), portrait().image[:8, :8])
    pictures, _ = read_sources([tmp_path / "studio", tmp_path / "street"])
    assert list(pictures) == ["studio_1.png", "2", "street_1.png"]
