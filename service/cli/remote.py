"""The client of `/v1/live`: a video goes to a running service, and its results come back."""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode, urlsplit

import cv2
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from service.cli.terminal import printable
from vqa.arrays import Image
from vqa.errors import ParameterError, VqaError
from vqa.video import Video
from vqa.video.piped import pipe_video

KEY_SETTING = "VQA_API_KEY"
_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_LONGEST_SIDE_PX = 960
_CRF = 10  # nearly lossless: the pulse is smaller than what a codec usually drops
_SILENCE_S = 90


def follow_remotely(video: Video, server: str, options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each message of the service, up to the final one."""
    failures: list[Exception] = []
    with _connected(server, options) as connection:
        threading.Thread(target=_send, args=[video, connection, failures], daemon=True).start()
        while True:
            try:
                message = json.loads(connection.recv(_SILENCE_S))
            except (ConnectionClosed, TimeoutError):
                lost = VqaError("The connection to the service was lost. Try again.")
                raise failures[0] if failures else lost from None
            except ValueError:
                message = None
            if not (isinstance(message, dict) and "final" in message):
                raise _refusal(message)
            yield message
            if message["final"]:
                return


def _connected(server: str, options: dict[str, Any]) -> ClientConnection:
    try:
        parts = urlsplit(server)
        scheme, _ = _SCHEMES[parts.scheme], parts.port
    except (KeyError, ValueError):
        raise ParameterError("--server takes the service's address, such as http://127.0.0.1:8000.") from None
    path = parts.path.rstrip("/").removesuffix("/v1/live") + "/v1/live"
    query = urlencode({name: value for name, value in options.items() if value is not None})
    address = parts._replace(scheme=scheme, path=path, query=query, fragment="").geturl()
    key = os.environ.get(KEY_SETTING, "").strip()
    try:
        # No pings: they would wait behind the video, which the service takes no faster than it can analyse.
        headers = {"X-API-Key": key} if key else None
        return connect(address, additional_headers=headers, compression=None, ping_interval=None)
    except InvalidStatus as error:
        if error.response.status_code == 401:
            raise VqaError(f"The service's API key is missing or wrong. Put it in {KEY_SETTING}.") from None
        problem = None
        with suppress(ValueError):
            problem = json.loads(error.response.body)
        raise _refusal(problem) from None
    except (OSError, ValueError, WebSocketException) as error:
        reason = getattr(error, "strerror", None) or type(error).__name__
        raise VqaError(f"The service cannot be reached ({reason}). Check its address.") from None


def _refusal(problem: Any) -> VqaError:
    if isinstance(problem, dict) and "detail" in problem:
        return VqaError(printable(f"{problem['detail']} ({problem.get('code')})"))
    return VqaError(
        "That address does not answer as vqa serve does. Check it, and that a proxy passes WebSockets."
    )


def _send(video: Video, connection: ClientConnection, failures: list[Exception]) -> None:
    try:
        for chunk in filter(None, pipe_video(_shrunk(video), _CRF)):
            connection.send(chunk)
        connection.send("end")
    except ConnectionClosed:
        pass  # the reader learns why
    except Exception as error:
        failures.append(error)
        connection.close()


def _shrunk(video: Video) -> Iterator[tuple[float, Image]]:
    size = None
    for frame in video:
        scale = min(1, _LONGEST_SIDE_PX / max(frame.width, frame.height))
        size = size or tuple(max(2, int(scale * side) & ~1) for side in (frame.width, frame.height))
        yield frame.time_s, cv2.resize(frame.rgb(), size, interpolation=cv2.INTER_AREA)
