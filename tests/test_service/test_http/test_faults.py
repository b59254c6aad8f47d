"""Overload, and processes that die or hang. A stopped worker stands for a stuck decoder."""

import os
import signal
import socket
import time
from contextlib import contextmanager

import pytest
from werkzeug.test import EnvironBuilder

from service.http.pool import Pool
from service.http.problems import Problem
from service.http.settings import Limits, Settings
from service.http.uploads import Body
from tests.test_service.test_http import faulty
from tests.test_service.test_http.running import children, finish, process_status, running, wait_for


@contextmanager
def stopped(process_id):
    os.kill(process_id, signal.SIGSTOP)
    try:
        yield
    finally:
        if process_status(process_id):
            os.kill(process_id, signal.SIGCONT)


def test_overload_gets_503_while_health_answers(service, face_picture):
    wait_for(lambda: service.metric("vqa_workers") == 1)
    with stopped(service.worker_ids[0]):
        held = [service.start_post("/v1/precheck", face_picture) for _ in range(2)]
        wait_for(
            lambda: service.metric("vqa_requests_waiting") == service.metric("vqa_requests_running") == 1
        )
        refused = service.post("/v1/precheck", face_picture)
        assert refused.problem == (503, "busy") and int(refused.headers["Retry-After"]) > 0
        assert service.get("/healthz").json == {"status": "ok"}
    assert [finish(connection).status for connection in held] == [200, 200]


def test_slow_uploads_take_no_worker_and_are_bounded(service, face_picture):
    slow = [service.start_post("/v1/measure", b"x", 99) for _ in range(8)]
    wait_for(lambda: len(service.open_uploads()) == 8)
    assert service.post("/v1/precheck", face_picture).status == 200
    slow += [service.start_post("/v1/measure", b"x", 99) for _ in range(30)]
    wait_for(lambda: len(service.open_uploads()) == Settings(workers=1, queue=1).open_uploads)
    assert service.post("/v1/precheck", face_picture).problem == (503, "busy")
    assert service.get("/healthz").status == 200
    for connection in slow:
        connection.close()


def test_work_for_a_client_that_left_is_dropped(service, pulse_video):
    name = 'vqa_requests_total{route="/v1/measure",status="400"}'
    wait_for(lambda: service.metric("vqa_workers") == 1)
    before, workers = service.metric(name), service.worker_ids
    with stopped(workers[0]):
        with service.start_post("/v1/measure", pulse_video.read_bytes()):
            wait_for(lambda: service.metric("vqa_requests_running") == 1)
        time.sleep(0.5)  # the front looks at its client five times a second
    wait_for(lambda: service.metric(name) == before + 1)
    assert service.worker_ids == workers


def test_a_crash_costs_one_request(service, pulse_video, face_picture):
    restarts = service.metric("vqa_worker_restarts_total")
    lost = service.post(f"/v1/measure?backend={faulty.__name__}:crash", pulse_video)
    assert lost.problem == (503, "worker_lost") and lost.headers["Retry-After"]
    assert service.get("/healthz").status == 200
    assert service.post("/v1/precheck", face_picture).status == 200
    assert service.metric("vqa_worker_restarts_total") == restarts + 1


@pytest.mark.usefixtures("shared_service")
def test_a_stuck_decoder_costs_one_request(tmp_path, face_picture):
    (tmp_path / "face").write_bytes(face_picture)
    job = {"verb": "precheck", "path": str(tmp_path / "face"), "options": {"model": None}}
    others = set(children(os.getpid()))
    pool = Pool(Settings(limits=Limits(stall_s=2, wait_s=120)))
    try:
        pool.wait_until_ready()
        (worker_id,) = set(children(os.getpid())) - others
        os.kill(worker_id, signal.SIGSTOP)
        with pytest.raises(Problem, match="processing_timeout"):
            pool.run(job, lambda: False)
        assert pool.run(job, lambda: False)["verdict"] != "fail"
        assert not process_status(worker_id)
    finally:
        pool.close()


@pytest.mark.usefixtures("shared_service")
def test_the_time_limit_holds_and_sigkill_leaves_nothing(tmp_path, pulse_video):
    with running(tmp_path, "--workers", 2, "--max-processing-s", 0.01) as service:
        assert service.post("/v1/measure", pulse_video).problem == (504, "processing_timeout")
        with service.start_post("/v1/measure", bytes(200_000), 10**6):
            wait_for(service.open_uploads)
            family = [service.front_id, *service.worker_ids]
            with stopped(family[1]):
                service.process.kill()
                wait_for(lambda: not any(map(process_status, family)))
        assert not list(service.scratch.iterdir())


@pytest.mark.parametrize("limits", [Limits(stall_s=0.05), Limits(upload_s=0.05)])
def test_an_upload_that_stops_times_out(limits):
    ours, theirs = socket.socketpair()
    with ours, theirs, ours.makefile("rb") as stream:
        request = EnvironBuilder(method="POST").get_request()
        request.environ |= {"CONTENT_LENGTH": "9", "wsgi.input": stream, "wsgi.input_terminated": True}
        request.environ["gunicorn.socket"] = ours
        theirs.sendall(b"half")
        with pytest.raises(Problem, match="upload_timeout"):
            list(Body(request, limits).chunks(99))
