import pickle
import shutil

import numpy as np
import pytest

from tests.test_vqa.test_datasets import layouts
from tests.test_vqa.test_datasets.layouts import put
from tests.test_vqa.test_references.pulses import steady
from vqa.datasets import check_reference, read_dataset, read_reference
from vqa.errors import DatasetError, VideoError


@pytest.fixture(params=layouts.BUILDERS, ids=lambda build: build.__name__)
def expected(request, tmp_path):
    return request.param(tmp_path)


def test_every_reader_keeps_the_contract(expected, tmp_path):
    (listed,) = read_dataset(tmp_path)
    recording = pickle.loads(pickle.dumps(listed))
    assert recording == listed and hash(recording) == hash(listed)
    assert (recording.id, recording.subject, recording.layout) == (
        expected.id,
        expected.subject,
        expected.layout,
    )
    assert tmp_path / expected.reference_file in recording.files
    assert all(path.is_file() for path in recording.files)
    assert all(isinstance(value, str) for value in recording.metadata.values())

    video = recording.video()
    for _ in range(2):
        frames = list(video)
        times_s = np.arange(layouts.FRAMES) / expected.frame_rate_hz
        np.testing.assert_allclose([frame.time_s for frame in frames], times_s, atol=1e-4)
        np.testing.assert_allclose([frame.rgb() for frame in frames], layouts.frames(), atol=2)
    assert not video.faults

    reference = pickle.loads(pickle.dumps(recording.reference()))
    assert reference.rate_bpm(0, 6) == pytest.approx(72, abs=0.5)
    assert (reference.sensor_rate_bpm(0, 6) == 72) == expected.has_sensor_rate
    at_s = np.arange(0, 5.5, 0.05)
    assert np.corrcoef(reference.waveform(at_s), steady(at_s))[0, 1] > 0.99
    assert check_reference(reference, 6) == []


def test_any_level_of_a_dataset_can_be_named(expected, tmp_path):
    (whole,) = read_dataset(tmp_path)
    for level in (whole.path, *whole.path.parents):
        if level.is_relative_to(tmp_path) and (level, whole.layout) != (whole.path, "manifest"):
            (found,) = read_dataset(level)
            assert (found.path, found.layout, found.files) == (whole.path, whole.layout, whole.files)
            assert found.subject == whole.subject or found.layout == "folder"


@pytest.mark.parametrize("damage", ["garbage", "empty"])
def test_damage_raises_on_opening_and_not_on_listing(expected, tmp_path, damage):
    for path in read_dataset(tmp_path)[0].files:
        if path.name != "manifest.csv":
            path.write_bytes(bytes(range(256)) if damage == "garbage" else b"")
    (recording,) = read_dataset(tmp_path)
    with pytest.raises((VideoError, DatasetError), match=r"^[^\n]+$"):
        list(recording.video())
    with pytest.raises(DatasetError, match=r"^[^\n]+$"):
        recording.reference()


def test_a_recording_that_lost_half_its_files_is_still_listed(expected, tmp_path):
    (whole,) = read_dataset(tmp_path)
    log = tmp_path / expected.reference_file
    if whole.path == log or whole.layout == "folder":
        assert whole.files[0] == whole.path
        return
    saved = log.read_bytes()
    log.unlink()
    for rates in tmp_path.rglob("Pulse Rate_BPM.txt"):
        rates.unlink()
    with pytest.raises(DatasetError):
        read_dataset(tmp_path)[0].reference()
    shutil.rmtree(whole.path) if whole.path.is_dir() else whole.path.unlink()
    put(log, saved)
    (recording,) = read_dataset(tmp_path)
    with pytest.raises(VideoError):
        list(recording.video())


def test_datasets_side_by_side_keep_their_people_apart(tmp_path):
    layouts.mmpd(tmp_path / "a")
    layouts.ubfc_2(tmp_path / "b")
    (tmp_path / "b/subject3").rename(tmp_path / "b/subject4")
    layouts.avi(tmp_path / "stray.avi")
    (tmp_path / "b/loop").symlink_to(tmp_path)
    put(tmp_path / "c/manifest.csv", "nothing,useful\n1,2\n")
    found = read_dataset(tmp_path)
    assert [each.subject for each in found] == [
        "mmpd/subject4",
        "ubfc-rppg-2/subject4",
        "c/manifest.csv",
        "stray.avi",
    ]
    assert found[0].metadata == {
        "light": "LED-low",
        "motion": "Walking",
        "skin_color": "5",
        "glasser": "False",
    }
    assert found[3].reference() is None
    with pytest.raises(DatasetError, match="Name one 'path'"):
        found[2].video()


def test_lost_and_damaged_frames_keep_the_clock(tmp_path):
    folder = tmp_path / layouts.pure(tmp_path).id
    pictures = sorted(folder.iterdir())
    pictures[0].write_bytes(b"damaged")
    pictures[5].unlink()
    video = read_dataset(tmp_path)[0].video()
    assert [round(frame.time_s * 30) for frame in video] == [0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11]
    assert video.faults == {"damaged"}


@pytest.mark.parametrize("first_lit", [0, 1])
def test_near_infrared_is_a_recording_of_its_own_without_its_dark_frames(tmp_path, first_lit):
    session = (tmp_path / layouts.mr_nirp(tmp_path).id).parent
    lit, dark = (layouts.encoded(np.full((8, 8), level, np.uint16), ".pgm") for level in (401, 41))
    numbers = set(range(12)) - {4 + first_lit, 9 - first_lit}  # a lit and a dark picture are lost
    members = {
        f"NIR/Frame{number + 1:05}.pgm": lit if number % 2 == first_lit else dark for number in numbers
    }
    layouts.archive(session / "NIR.zip", members)
    infrared, colour = read_dataset(tmp_path)
    assert (infrared.metadata["camera"], infrared.metadata["motion"]) == ("NIR", "small_motion")
    assert infrared.subject == colour.subject
    assert [round(frame.time_s * 30, 2) for frame in infrared.video()] == [0, 1, 3, 4, 5]
    assert all((frame.rgb() == 100).all() for frame in infrared.video())


def test_the_person_whom_mr_nirp_recorded_twice_is_one(tmp_path):
    session = (tmp_path / layouts.mr_nirp(tmp_path).id).parent
    for number in (16, 17):
        shutil.copytree(session, tmp_path / f"Subject{number}/subject{number}_driving_still_940")
    assert [found.subject for found in read_dataset(tmp_path)] == ["subject2", "subject17", "subject2"]


def test_a_folder_without_recordings_is_refused(tmp_path):
    with pytest.raises(DatasetError, match="holds no video"):
        read_dataset(tmp_path)
    with pytest.raises(DatasetError, match="does not exist"):
        read_dataset(tmp_path / "absent")


def test_a_real_ubfc_reference_agrees_with_its_oximeter(public_data):
    reference = read_reference(public_data / "ubfc-subject/ground_truth.txt")
    assert reference.span_s == pytest.approx((0, 67.716), abs=0.04)
    assert reference.rate_bpm(0, 60) == pytest.approx(reference.sensor_rate_bpm(0, 60), abs=2)
    assert check_reference(reference, 2024 / 30) == []
