"""The application under gunicorn: one process of many threads, which its master restarts if it dies."""

import json
import logging
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any
from weakref import WeakSet

from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.http import errors
from gunicorn.workers.gthread import ThreadWorker

from service.http import problems
from service.http.lifetime import die_with_parent
from service.http.pool import Pool
from service.http.uploads import read_deadline, stop_reading

_HEADERS_S = 10
_GRACE_S = 30
_log = logging.getLogger(__name__)
_local = threading.local()


class Front(ThreadWorker):
    """Adds a deadline for the headers, and keeps malformed requests out of the log."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._sockets: WeakSet[socket.socket] = WeakSet()

    def enqueue_req(self, conn: Any) -> None:
        self._sockets.add(conn.sock)
        super().enqueue_req(conn)

    def handle_quit(self, sig: int, frame: Any) -> None:
        """Ctrl-C does not wait for uploads."""
        for connection in self._sockets:
            stop_reading(connection)
        super().handle_quit(sig, frame)

    def handle(self, conn: Any) -> Any:
        with ExitStack() as _local.headers:
            _local.headers.enter_context(read_deadline(conn.sock, _HEADERS_S))
            keep = super().handle(conn)
        if not keep:
            # Gunicorn would wait for the client to close, and accept no connection meanwhile.
            stop_reading(conn.sock)
        return keep

    def handle_request(self, req: Any, conn: Any) -> Any:
        _local.headers.close()
        return super().handle_request(req, conn)

    def handle_error(self, req: Any, client: socket.socket, addr: Any, exc: BaseException) -> None:
        """Gunicorn's own quotes the offending bytes in the log, and answers in HTML."""
        if isinstance(exc, errors.ParseException):
            status = {errors.LimitRequestLine: 414, errors.LimitRequestHeaders: 431}.get(type(exc))
            problem = problems.Problem("bad_request", "The request's line or headers cannot be used.", status)
            _log.info("malformed request: %s", type(exc).__name__)
        else:
            problem = problems.internal_error()
            _log.error("fault in the front: %s", problems.describe_fault(exc))
        document = problem.to_dict()
        body = json.dumps(document)
        head = f"HTTP/1.1 {problem.status} {document['title']}\r\nConnection: close\r\n"
        head += f"Content-Type: {problems.MEDIA_TYPE}\r\nContent-Length: {len(body)}\r\n\r\n"
        with suppress(OSError):
            client.settimeout(1)
            client.sendall((head + body).encode())


class Gunicorn(BaseApplication):
    def __init__(
        self, listener: socket.socket, threads: int, start: Callable[[], tuple[Flask, Pool]]
    ) -> None:
        self._start = start
        self._pool: Pool | None = None
        self._options = {
            "bind": f"fd://{listener.detach()}",
            "workers": 1,
            "worker_class": Front,
            "threads": threads,
            "worker_connections": threads + 1000,
            "timeout": 600,  # the front is silent while its workers start
            "graceful_timeout": _GRACE_S,
            "keepalive": 75,  # above the 60 s after which load balancers commonly drop an idle connection
            "loglevel": "warning",
            "post_fork": lambda master, front: die_with_parent(front.ppid),
            "worker_exit": lambda master, front: self._pool and self._pool.close(),
            "control_socket_disable": True,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            if name in self.cfg.settings:  # older releases have no control socket
                self.cfg.set(name, value)

    def load(self) -> Flask:
        app, self._pool = self._start()
        return app
