import json
import shutil

import pytest

import vqa
from vqa.datasets import write_manifest

LOG = "time,hr\n" + "".join(
    f"2024-03-14 09:{30 + second // 60}:{second % 60:02},{72 + second % 2}\n" for second in range(140)
)
CAUSES = {"long.mp4": "length_differs", "double.mp4": "doubled_rate"}


@pytest.fixture(scope="module")
def dataset(pulse_video, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dataset")
    (folder / "log.csv").write_text(LOG)
    rows = [
        {"path": "aligned.mp4", "reference": "log.csv", "start_time": "2024-03-14 09:31:00"},
        {"path": "long.mp4", "reference": "log.csv"},
        {"path": "double.mp4", "reference_bpm": 144},
    ]
    for row in rows:
        shutil.copy(pulse_video, folder / row["path"])
    write_manifest(folder, rows)
    return folder


def causes(skipped):
    return {
        name: code
        for name, code in CAUSES.items()
        if any(name in why and f"[{code}]" in why for why in skipped)
    }


def test_evaluate_skips_what_the_audit_rejects_and_says_how_the_rest_was_aligned(dataset, cli):
    status, output, told = cli("evaluate", dataset, "--workers", 1, "--json")
    summary = json.loads(output)
    assert (status, causes(summary["skipped"]), causes(told.splitlines())) == (0, CAUSES, CAUSES)
    assert summary["groups"][0]["count"] == 1 and summary["groups"][0]["mae_bpm"] < 2
    assert [(each["id"], each["by"], each["offset_s"]) for each in summary["alignments"]] == [
        ("aligned.mp4", "start_time", -60)
    ]
    assert "aligned: aligned.mp4" in told


def test_a_study_drops_the_copies_of_a_recording_that_it_skips(dataset, tmp_path):
    rows = [{"path": dataset / "long.mp4", "reference": dataset / "log.csv"}]
    with pytest.raises(vqa.DatasetError, match="length_differs"):
        vqa.study(rows, tmp_path / "study", apply="fps=0.5", backend="pos", workers=1)
