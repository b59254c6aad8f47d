import pickle
from datetime import datetime, timedelta

import av
import pytest

from tests.test_vqa.test_datasets.layouts import frames, put
from vqa.datasets import read_dataset, write_manifest
from vqa.errors import DatasetError
from vqa.references.gate import judge

# The video runs for 10 s from 09:30 in Berlin, which is 08:30 UTC.
IPHONE = {
    "com.apple.quicktime.creationdate": "2024-03-04T09:30:00+0100",
    "creation_time": "2024-03-05T00:00:00Z",
}
ANDROID = {"com.android.version": "14", "creation_time": "2024-03-04T08:30:10Z"}
STAMPS_START, STAMPS_END = (
    {"creation_time": "2024-03-04T08:30:00Z"},
    {"creation_time": "2024-03-04T08:30:10Z"},
)
LOCAL, ZONED = "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S+01:00"


def recording(folder, tags, form=LOCAL, seconds=range(-40, 41), **row):
    """The log reads 60 bpm during the video, and 100 before and after."""
    with av.open(folder / "a.mov", "w", options={"movflags": "use_metadata_tags"}) as container:
        container.metadata.update(tags)
        stream = container.add_stream("mjpeg", 1, width=12, height=8, pix_fmt="yuvj420p")
        for image in frames(10):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
    moments = (datetime(2024, 3, 4, 9, 30) + timedelta(seconds=second) for second in seconds)
    rows = (
        f"{moment:{form}},{60 if 0 <= second <= 10 else 100}\n"
        for moment, second in zip(moments, seconds, strict=True)
    )
    put(folder / "a.csv", "time,hr\n" + "".join(rows))
    if row:
        write_manifest(folder, [{"path": "a.mov", "reference": "a.csv", **row}])
    (found,) = read_dataset(folder)
    return pickle.loads(pickle.dumps(found))


@pytest.mark.parametrize(
    ("tags", "options", "by"),
    [
        (IPHONE, {}, "creation_time"),
        (IPHONE, {"form": ZONED}, "creation_time"),
        (IPHONE, {"form": "%H:%M:%S"}, "creation_time"),
        (IPHONE, {"form": "%d/%m/%Y %H:%M:%S"}, "creation_time"),
        (IPHONE, {"form": "%m/%d/%y %I:%M:%S %p"}, "creation_time"),
        (IPHONE, {"seconds": [-9e7, *range(-9000, 9000, 5), 9e7]}, "creation_time"),
        (ANDROID, {}, "creation_time"),
        (ANDROID, {"form": ZONED}, "creation_time"),
        (ANDROID, {"seconds": range(-9000, 9000, 5), "time_zone": "Europe/Berlin"}, "creation_time"),
        # The log begins in summer time.
        (ANDROID, {"seconds": [-2e7, *range(-9000, 9000, 5)], "time_zone": "Europe/Berlin"}, "creation_time"),
        (STAMPS_START, {"seconds": range(-2, 41)}, "creation_time"),
        (STAMPS_END, {"seconds": range(-40, 13)}, "creation_time"),
        (STAMPS_END, {"camera_stamps": "End"}, "creation_time"),
        ({}, {"start_time": "2024-03-04 09:30:00"}, "start_time"),
        ({}, {"start_time": "09:30:00", "form": ZONED}, "start_time"),
        ({}, {"Start Time": "2024-03-04T03:30:00-05:00", "form": ZONED}, "start_time"),
        (STAMPS_END, {"start_time": "2024-03-04T08:30:00Z", "time_zone": "+1"}, "start_time"),
        (ANDROID, {"reference_offset_s": -40, "start_time": "2001-01-01 00:00"}, "reference_offset_s"),
    ],
)
def test_a_sensor_that_started_early_is_aligned(tmp_path, tags, options, by):
    reference = recording(tmp_path, tags, **options).reference()
    assert (reference.rate_bpm(0, 10), reference.placement.by) == (60, by)
    assert reference.placement.offset_s == options.get("seconds", [-40])[0]
    assert "before the camera" in reference.placement.note
    assert judge(reference, 10).faults == ()


@pytest.mark.parametrize(
    ("tags", "options", "fix"),
    [
        (STAMPS_START, {}, "its start or its end.*camera_stamps"),
        (ANDROID, {"seconds": range(-9000, 9000, 5)}, "no time zone.*time_zone"),
        (IPHONE, {"seconds": range(-900, 900, 200)}, "no heart rate from the time of the video"),
        (
            {},
            {"start_time": "2024-03-04 10:30:00"},
            "outside the reference, which runs from 2024-03-04 09:29:20",
        ),
        (IPHONE, {"seconds": range(-40, -29)}, "Start the sensor before the camera"),
        ({}, {"start_time": "early"}, "not a time"),
        (ANDROID, {"time_zone": "Mars/Olympus"}, "Europe/Berlin"),
        (ANDROID, {"camera_stamps": "middle"}, "start or end"),
    ],
)
def test_what_is_ambiguous_names_its_fix(tmp_path, tags, options, fix):
    with pytest.raises(DatasetError, match=f"a.csv' cannot be aligned.*{fix}"):
        recording(tmp_path, tags, **options).reference()


@pytest.mark.parametrize(
    "tags", [{}, {"creation_time": "2025-01-01T00:00:00Z"}], ids=["unstamped", "converted"]
)
def test_without_clocks_that_meet_only_a_reference_of_the_same_length_is_used(tmp_path, tags):
    same = recording(tmp_path, tags, seconds=range(11)).reference()
    assert (same.placement.by, same.rate_bpm(0, 10), judge(same, 10).cause) == ("first_sample", 60, None)
    cause = judge(recording(tmp_path, tags).reference(), 10).cause
    assert "length_differs" in cause and "creation time" in cause and "start_time" in cause


def test_an_offset_of_zero_says_that_the_two_started_together(tmp_path):
    reference = recording(tmp_path, {}, seconds=range(140), reference_offset_s=0).reference()
    assert (reference.rate_bpm(0, 10), judge(reference, 10).cause) == (60, None)
