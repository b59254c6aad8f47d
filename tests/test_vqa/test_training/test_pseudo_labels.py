"""Learning from recordings without a usable reference."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import vqa
from tests.clips import RATE_BPM, as_video, frames, make_clip
from vqa.datasets import Recording
from vqa.measuring.meter import Meter
from vqa.model.bundle import load_bundle
from vqa.training.networks.pseudo_labels import Teacher, pseudo_references, split_with_unlabelled
from vqa.trials.observation import fingerprint_of
from vqa.trials.splits import split_people


@cache
def measured():
    scan = (meter := Meter()).scan(as_video(frames()))
    return meter.measure(scan), scan


def recording(person, split=""):
    return Recording(person, person, "memory", Path(person), None, metadata={"split": split})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pseudo_label_is_the_true_pulse_whatever_the_teacher_s_sign(sign):
    result, scan = measured()
    result = replace(result, waveform=replace(result.waveform, pulse=sign * result.waveform.pulse))
    (label,) = pseudo_references(result, scan)
    assert label.rate_bpm(1, 9) == pytest.approx(RATE_BPM, abs=1)
    assert np.corrcoef(label.values, make_clip().reference().waveform(label.times_s))[0, 1] > 0.85


def test_only_ok_windows_are_labelled():
    result, scan = measured()
    rows = [(0, 4, "ok"), (2, 6, "ok"), (4, 8, "uncertain"), (7, 9, "ok"), (8, 10, "no_reading")]
    windows = [
        replace(result.windows[0], start_s=start, end_s=end, status=status) for start, end, status in rows
    ]
    labels = pseudo_references(replace(result, windows=windows, waveform=None), scan)
    assert np.array([label.span_s for label in labels]) == pytest.approx(np.array([(0, 6), (7, 9)]), abs=0.05)
    assert [label.values for label in labels] == [None, None]


def test_people_without_a_reference_go_to_training_and_the_others_stay():
    recordings = [recording(f"p{number}") for number in range(20)]
    splits, usual = split_with_unlabelled(recordings, recordings[:10]), split_people(recordings)
    assert {splits[item.subject] for item in recordings[:10]} == {"train"}
    assert all(splits[item.subject] == usual[item.subject] for item in recordings[10:])
    stated = [recording("a", "test"), recording("b", "test"), recording("c")]
    assert split_with_unlabelled(stated, stated[1:]) == {"a": "test", "b": "test", "c": "train"}


def test_a_teacher_needs_a_calibration_of_its_own():
    with pytest.raises(vqa.ModelError, match="no calibration for 'numpy:sum'"):
        Teacher("numpy:sum").meter()


def test_missing_and_rejected_references_are_replaced_but_never_in_a_test(tmp_path, pulse_video):
    pytest.importorskip("torch", reason="needs the networks extra")
    (tmp_path / "flat.csv").write_text("time_s,ppg\n" + "".join(f"{n / 30},1\n" for n in range(300)))
    rows = ["path,subject,split,reference", "a.mp4,a,,", "b.mp4,b,train,flat.csv", "c.mp4,c,test,"]
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    for name in "abc":
        (tmp_path / f"{name}.mp4").write_bytes(pulse_video.read_bytes())
    settings = {"network": "rpnet", "steps": 1, "width": 2, "pseudo_labels": True, "workers": 1}
    made = vqa.train(tmp_path / "manifest.csv", tmp_path / "model", **settings)
    assert made.provenance["pseudo_labels"] == {"teacher": "mosaic", "recordings": 2, "duration_s": 20}
    assert made.provenance["fitted_on"].split() == sorted(
        f"{fingerprint_of(n, f'{n}.mp4'):08x}" for n in "ab"
    )
    assert made.skipped == ["'c.mp4' has no reference."]
    assert "test_windows" not in made.provenance
    assert "rpnet" not in load_bundle(made).calibrations


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"pseudo_labels": True}, "--pseudo-labels needs --network"),
        ({"network": "rpnet", "teacher": "pos"}, "needs --pseudo-labels"),
        ({"network": "rpnet", "side_px": 72}, "from 16 to 36"),
    ],
)
def test_options_that_cannot_work_are_refused_before_any_video_is_read(settings, cause, tmp_path):
    with pytest.raises(vqa.ParameterError, match=cause):
        vqa.train(tmp_path / "missing", tmp_path / "model", **settings)
