"""The WebSocket: what it answers, who may open it, and how each kind of failure ends."""

import base64
import json
import os
import signal
import socket
import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import jsonschema_rs
import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from service.http.live import Relay
from service.http.pool import Lane
from service.http.problems import Problem
from service.http.settings import Limits
from tests.clips import RATE_BPM, frames
from tests.test_service.test_http.conftest import FAULTY
from tests.test_service.test_http.running import wait_for
from tests.test_service.test_http.streaming import (
    KINDS,
    next_message,
    open_stream,
    rest_of,
    stream,
    streamable,
)

WALL = np.full((32, 32, 3), 120, "u1")


@pytest.fixture(scope="module")
def face():
    return streamable(frames())


@pytest.fixture(autouse=True)
def no_stream_is_left(request):
    service = request.getfixturevalue("service") if "service" in request.fixturenames else None
    if service:
        wait_for(lambda: service.metric("vqa_workers") == 1)
    yield
    if service:
        wait_for(lambda: service.metric("vqa_streams") == 0)


def test_a_result_each_second_and_a_final_one(service, face):
    counted = 'vqa_results_total{outcome="ok",route="/v1/live"}'
    before = service.metric(counted)
    messages, code = stream(service, face, "?stop=never&format=fhir")
    *running, final = messages
    assert [message["time_s"] for message in running] == pytest.approx(range(1, 10), abs=0.06)
    assert not any(message["final"] for message in running) and final["final"] and code == 1000
    assert final["status"] == "ok" and final["heart_rate_bpm"] == pytest.approx(RATE_BPM, abs=2)
    assert final["observation"]["valueQuantity"]["value"] == final["heart_rate_bpm"]
    document = service.get("/openapi.json").json
    schema = document["x-websockets"]["/v1/live"]["messages"] | {"components": document["components"]}
    for message in messages:
        jsonschema_rs.validate(schema, message)
    wait_for(lambda: service.metric(counted) == before + 1 and "GET /v1/live 200" in service.log)
    assert str(final["heart_rate_bpm"]) not in service.log


@pytest.mark.parametrize("kind", KINDS)
def test_results_come_while_the_video_still_does(service, kind):
    noise = np.random.default_rng(0).integers(100, 130, (60, 48, 48, 3), "u1")
    data = streamable(list(enumerate(noise)), kind)
    with open_stream(service) as connection:
        connection.send(data[: len(data) * 6 // 10])
        assert next_message(connection)["time_s"] == pytest.approx(1, abs=0.06)
        connection.send([data[len(data) * 6 // 10 :][:9], data[len(data) * 6 // 10 :][9:]])  # in fragments
        connection.send(["e", "nd"])
        assert rest_of(connection)[-1]["time_s"] == pytest.approx(2.95, abs=0.01)


def test_without_a_face_it_gives_up_and_says_why(service):
    messages, code = stream(service, streamable([(0, WALL)] * 300, rate_hz=10))
    final = messages[-1]
    assert (final["final"], final["status"], final["time_s"], code) == (True, "no_reading", 10, 1000)
    assert final["issues"][0]["code"] == "no_face"


def refusal(service, query="", **settings):
    with pytest.raises(InvalidStatus) as refused:
        open_stream(service, query, **settings).close()
    return refused.value.response.status_code, json.loads(refused.value.response.body)["code"]


def test_keys_origins_and_options_are_checked_before_the_handshake(service):
    def as_a_browser(key):
        encoded = base64.urlsafe_b64encode(key).decode().rstrip("=")
        return {"additional_headers": None, "subprotocols": ["vqa", f"key.{encoded}"]}

    assert refusal(service, additional_headers=None) == (401, "unauthorized")
    assert refusal(service, **as_a_browser(b"wrong\xff")) == (401, "unauthorized")
    for origin in ("https://other.example", "null", "https://clinic.example.other.example", "http://["):
        assert refusal(service, origin=origin) == (403, "forbidden_origin")
    for query in ("?stop=soon", "?backend=os:system", "?model=/etc", "?key=test-key"):
        assert refusal(service, query) == (422, "invalid_parameter")
    assert service.get("/v1/live").problem == (400, "bad_request")
    assert service.get("/v1/live", {"Connection": "Upgrade", "Upgrade": "websocket"}).problem[0] == 400
    for origin in ("https://clinic.example", service.url):
        with open_stream(service, origin=origin, **as_a_browser(b"test-key")) as connection:
            assert connection.subprotocol == "vqa"


@pytest.mark.parametrize(
    ("make", "query", "problem", "code"),
    [
        (lambda: b"", "", "bad_request", 1008),
        (lambda: bytes(range(256)) * 40, "", "unreadable_video", 1003),
        (lambda: b"ffconcat version 1.0\nfile a.mp4\n", "", "unreadable_video", 1003),
        (lambda: streamable([(0, WALL)] * 9, "ivf")[:32], "", "unreadable_video", 1003),
        (lambda: streamable([(0, np.zeros((800, 800, 3), "u1"))] * 3), "", "too_large", 1009),
        (lambda: streamable([(0, WALL[:8, :8])] * 950, "ivf", 400), "?stop=never", "too_large", 1009),
        (lambda: streamable([(0, WALL[:8, :8])] * 70, "ivf", 1), "?stop=never", "too_large", 1009),
        (lambda: streamable([(0, WALL)] * 9), "?confidence_level=0.999999", "invalid_parameter", 1008),
    ],
    ids=["empty", "noise", "playlist", "no frame", "pixels", "frames", "duration", "level"],
)
def test_a_stream_that_cannot_be_used_is_closed_with_its_reason(service, make, query, problem, code):
    workers = service.worker_ids
    messages, closed = stream(service, make(), query)
    assert (messages[-1].get("code"), closed) == (problem, code), messages[-1]
    assert service.worker_ids == workers


def test_a_huge_message_is_refused_by_its_header(service):
    with open_stream(service) as connection:
        connection.socket.sendall(b"\x82\xff" + (10**9).to_bytes(8) + bytes(4))
        rest_of(connection)
        assert connection.close_code == 1009


def test_streams_share_a_worker_with_uploads_and_one_too_many_is_refused(service, face, face_picture):
    with ExitStack() as stack:
        held = [stack.enter_context(open_stream(service)) for _ in range(3)]
        for connection in held:
            connection.send(face[: len(face) // 5])
        assert all(next_message(connection)["time_s"] == 1 for connection in held)
        assert service.metric("vqa_streams") == 3
        assert service.post("/v1/precheck", face_picture).status == 200
        with open_stream(service) as extra:
            assert (rest_of(extra)[0]["code"], extra.close_code) == ("busy", 1013)
            assert extra.close_reason.startswith("busy: ")
        held[0].socket.shutdown(socket.SHUT_RDWR)  # a client that vanishes frees its place
        wait_for(lambda: service.metric("vqa_streams") == 2)


def test_a_lost_worker_ends_its_streams_and_the_next_is_served(service, face):
    messages, code = stream(service, face, f"?backend={FAULTY}:blurt")
    assert (messages[-1]["code"], code) == ("internal_error", 1011) and "what-a-backend" not in service.log
    with open_stream(service) as connection:
        wait_for(lambda: service.metric("vqa_streams") == 1)
        os.kill(lost := service.worker_ids[0], signal.SIGKILL)
        assert (rest_of(connection)[-1]["code"], connection.close_code) == ("worker_lost", 1011)
    wait_for(lambda: service.worker_ids not in ([], [lost]) and service.metric("vqa_workers") == 1)
    assert stream(service, streamable([(0, WALL)] * 9))[0][-1]["final"]


def test_the_command_is_a_client(service, cli, pulse_video, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    status, _, error = cli("monitor", pulse_video, "--server", service.url)
    assert status == 2 and "VQA_API_KEY" in error
    monkeypatch.setenv("VQA_API_KEY", "test-key")
    status, output, _ = cli("monitor", pulse_video, "--server", service.url, "--json", "--stop", "sure")
    final = json.loads(output.splitlines()[-1])
    assert status == 0 and final["final"] and final["heart_rate_bpm"] == pytest.approx(RATE_BPM, abs=2)
    for server, more, words in (
        (service.url, ["--model", "third"], "not enabled"),
        (f"{service.url}/elsewhere", [], "no such route"),
        ("127.0.0.1", [], "such as http"),
    ):
        status, _, error = cli("monitor", pulse_video, "--server", server, *more)
        assert status == 2 and words in error


@contextmanager
def relay(limits, *, worker_answers, client_sends):
    """Between a stand-in worker, which finds no video in what it takes, and a client that sends a byte at a time."""
    near, far = socket.socketpair()
    worker, done = SimpleNamespace(killed=False, taken=0), threading.Event()

    def take(message):
        worker.taken += len(base64.b64decode(message.get("video", "")))
        if worker_answers:
            lane.deliver({"taken": worker.taken, "time_s": 0.0})

    def send():
        while client_sends and not done.wait(0.02):
            far.send(b".")

    worker.send, worker.kill = take, lambda: setattr(worker, "killed", True)
    lane, sender = Lane(worker, 0), threading.Thread(target=send)
    sender.start()
    with near, far:
        yield (
            Relay(SimpleNamespace(socket=near, receive=lambda: [near.recv(99)]), lane, limits, as_fhir=False),
            worker,
        )
        done.set()
        sender.join()
    lane.close()


@pytest.mark.parametrize(
    ("limits", "worker_answers", "client_sends", "code", "words"),
    [
        (Limits(stall_s=0.1), True, False, "upload_timeout", "No video came"),
        (Limits(stall_s=0.8), True, True, "upload_timeout", "behind the clock"),
        (Limits(upload_bytes=5), True, True, "too_large", "over the limit"),
        (Limits(processing_s=0.1), True, True, "processing_timeout", "passed its limit"),
        (Limits(stall_s=0.8), False, True, "processing_timeout", "stuck"),
    ],
)
def test_the_side_that_holds_a_stream_up_gets_the_blame(limits, worker_answers, client_sends, code, words):
    with relay(limits, worker_answers=worker_answers, client_sends=client_sends) as (running, worker):
        with pytest.raises(Problem) as ended:
            running.run()
        assert ended.value.code == code and words in ended.value.detail
        assert worker.killed == (not worker_answers)
