import io
import socket
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from tests.test_service.test_http import faulty
from tests.test_service.test_http.running import finish, form, wait_for
from vqa.video.decode import open_file
from vqa.video.picture import TooLargeError

NO_KEY = {"Authorization": None}


def blank_video(times_s, side_px=32, container="matroska", codec="libx264"):
    data = io.BytesIO()
    with av.open(data, "w", format=container) as output:
        stream = output.add_stream(codec, 25, {"preset": "ultrafast"} if codec == "libx264" else {})
        stream.codec_context.width = stream.codec_context.height = side_px
        stream.codec_context.time_base = Fraction(1, 1000)
        for time_s in times_s:
            frame = av.VideoFrame.from_ndarray(np.zeros((side_px, side_px, 3), "u1"), format="rgb24")
            frame.pts, frame.time_base = round(1000 * time_s), Fraction(1, 1000)
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return data.getvalue()


def growing_video(side_px, container, codec):
    """Its header and its first seconds are small."""
    data, start_ms = io.BytesIO(), 0
    with av.open(data, "w", format=container) as output:
        stream = None
        for part in (
            blank_video(np.arange(60) / 10, 32, container, codec),
            blank_video([0, 1], side_px, container, codec),
        ):
            with av.open(io.BytesIO(part)) as source:
                stream = stream or output.add_stream_from_template(source.streams.video[0], opaque=True)
                for packet in source.demux():
                    if packet.size:
                        start_ms += 100
                        packet.pts = packet.dts = round(start_ms / 1000 / packet.time_base)
                        packet.stream = stream
                        output.mux(packet)
    return data.getvalue()


@pytest.mark.parametrize(
    "offered", [None, "Bearer", "Bearer test-ke", "Bearer test-keys", "Bearer é", "test-key"]
)
def test_a_wrong_key_is_refused(service, offered):
    headers = {"Authorization": offered}
    for answer in (
        service.get("/v1/backends", headers),
        service.get("/metrics", headers),
        *(service.post(f"/v1/{verb}", b"x", headers) for verb in ("measure", "precheck", "pulse")),
    ):
        assert answer.problem == (401, "unauthorized") and answer.headers["WWW-Authenticate"] == "Bearer"


def test_either_header_and_any_key_will_do(service):
    assert service.get("/v1/backends", NO_KEY | {"X-API-Key": "another-key"}).status == 200
    for path in ("/", "/page/main.js", "/healthz", "/openapi.json"):
        assert service.get(path, NO_KEY).status == 200


def test_a_refusal_reaches_a_client_that_sends_everything_first(service):
    assert service.post("/v1/measure", bytes(30_000_000), NO_KEY).problem == (401, "unauthorized")


@pytest.mark.parametrize("origin", ["https://clinic.example", "https://clinic.example.test", "null"])
def test_cors_is_for_named_origins_only(service, origin):
    preflight = service.call("OPTIONS", "/v1/measure", None, NO_KEY | {"Origin": origin})
    refusal = service.post("/v1/measure", b"", {"Origin": origin})
    assert preflight.status == 200
    for answer in (preflight, refusal):
        assert answer.headers["Access-Control-Allow-Origin"] == (
            origin if origin.endswith("example") else None
        )
        assert answer.headers["Cache-Control"] == "no-store" and "Origin" in answer.headers["Vary"]


def test_too_many_bytes_are_refused_declared_or_not(service):
    assert finish(service.start_post("/v1/measure", b"", 10**12)).problem == (413, "too_large")
    assert service.post("/v1/measure", (bytes(10**6) for _ in range(41))).problem == (413, "too_large")


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: blank_video([0, 30, 61]), "60 s"),
        (lambda: 3 * blank_video([0, 1, 15, 25, 26], container="mpegts"), "60 s"),  # its clock restarts
        (lambda: blank_video(np.arange(901) / 100), "900 frames"),
        (lambda: blank_video([0], 720), "500,000 pixels"),
        (lambda: blank_video([0], 960), "500,000 pixels"),
        (lambda: blank_video([0], 960, "mpegts"), "500,000 pixels"),
        (lambda: growing_video(720, "mpegts", "libx264"), "500,000 pixels"),
        (lambda: growing_video(960, "mpegts", "libx264"), "500,000 pixels"),
    ],
)
def test_a_video_over_a_limit_is_refused_by_name(service, make, word):
    answer = service.post("/v1/measure", make())
    assert answer.problem == (413, "too_large") and word in answer.json["detail"]


def test_a_decoder_that_hides_the_size_still_skips_the_frame(tmp_path):
    path = tmp_path / "growing.webm"
    path.write_bytes(growing_video(320, "webm", "libvpx"))
    assert max(frame.width for frame in open_file(path)) == 320
    video = open_file(path, 2000)
    assert max(frame.width for frame in video) == 32 and "damaged" in video.faults


def test_limits_count_what_is_read(service):
    assert service.post("/v1/precheck?first_s=2", blank_video([0, 1, 30, 61])).status == 200
    assert service.post("/v1/precheck", blank_video([3600, 3601])).status == 200


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tiff", ".webp", ".ppm"])
def test_a_large_picture_is_refused_undecoded(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"picture{suffix}"
    cv2.imwrite(str(path), np.zeros((40, 50, 3), "u1"))
    assert [frame.width for frame in open_file(path, 2000)] == [50]
    monkeypatch.delattr(cv2, "imdecode")
    with pytest.raises(TooLargeError, match="1,999 pixels"):
        open_file(path, 1999)


def test_an_upload_cannot_lead_to_another_file_or_address(service, tmp_path):
    other = tmp_path / "other.ts"
    other.write_bytes(blank_video([0, 1, 2], container="mpegts"))
    assert service.post("/v1/precheck", other).status == 200
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for target in (other, f"file:{other}", f"http://127.0.0.1:{listener.getsockname()[1]}/other.ts"):
            for name, text in {
                "a.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{target}\n#EXT-X-ENDLIST\n",
                "a.ffconcat": f"ffconcat version 1.0\nfile '{target}'\n",
                "a.mp4": str(target),
            }.items():
                answer = service.post("/v1/precheck", *form(("video", text.encode(), name)))
                assert answer.problem == (422, "unreadable_video")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_an_upload_has_no_name_and_goes_with_its_client(service):
    with service.start_post("/v1/measure", bytes(200_000), 10**6):
        wait_for(service.open_uploads)
        assert not list(service.scratch.iterdir())
    wait_for(lambda: not service.open_uploads())


def test_the_log_holds_nothing_of_a_patient(service, pulse_video):
    seen = len(service.log)
    backend = f"{faulty.__name__}:blurt".encode()
    failed = service.post("/v1/measure", *form(("video", pulse_video, "Roe.mp4"), ("backend", backend)))
    assert failed.problem == (500, "internal_error") and faulty.SECRET.encode() not in failed.body
    service.post("/v1/measure?Roe=1", b"x")
    service.get("/Roe", {"Authorization": "Bearer Roe"})
    finish(service.send(b"Roe\r\n\r\n"))
    times_s = np.arange(300) / 30
    rate = service.post("/v1/pulse", {"pulse": np.sin(9 * times_s).tolist(), "times_s": times_s.tolist()})
    log = service.log[seen:]
    assert "POST /v1/pulse 200" in log and "RuntimeError at " in log
    for secret in ("Roe", faulty.SECRET, "test-key", f" {rate.json['heart_rate_bpm']}", "bpm"):
        assert secret not in log
