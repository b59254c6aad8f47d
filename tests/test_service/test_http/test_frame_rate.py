import pytest

from tests.clips import RATE_BPM, frames
from tests.test_service.test_http.running import form
from tests.test_vqa.test_video.recorded import write


def test_a_given_frame_rate_times_an_upload_and_counts_toward_the_limits(service, tmp_path):
    bare = write(tmp_path / "a.h264")
    refused = service.post("/v1/measure", bare)
    assert (refused.problem, "frame_rate_hz" in refused.json["detail"]) == ((422, "unreadable_video"), True)
    result = service.post("/v1/measure?frame_rate_hz=20", bare).json
    assert (result["status"], result["heart_rate_bpm"]) == ("ok", pytest.approx(RATE_BPM, abs=2))
    check = service.post("/v1/precheck?first_s=1", *form(("frame_rate_hz", b"25"), ("video", bare, "a"))).json
    assert check["quality"]["features"]["frame_rate_hz"] == pytest.approx(25)
    assert service.post("/v1/measure?frame_rate_hz=2", bare).problem == (413, "too_large")
    assert service.post("/v1/measure?frame_rate_hz=0", bare).problem == (422, "invalid_parameter")


def test_an_avi_is_held_to_the_limit_on_duration(service, tmp_path):
    long = write(tmp_path / "a.avi", [(0, frames()[0][1]), (70, frames()[0][1])])
    assert service.post("/v1/measure", long).problem == (413, "too_large")
