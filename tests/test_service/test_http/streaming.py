"""A client of /v1/live for the tests and the benchmark."""

import io
import json
from contextlib import suppress

import av
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.test_service.test_http.running import PATIENCE_S

# Each kind's container, its options, and its codec with options.
_H264 = ("libx264", {"crf": "10", "preset": "ultrafast"})
_VP8 = ("libvpx", {"b": "2M", "deadline": "realtime", "cpu-used": "8"})
KINDS = {
    "webm": ("webm", {"live": "1", "cluster_time_limit": "200"}, *_VP8),
    "ivf": ("ivf", {}, *_VP8),
    "mp4": ("mp4", {"movflags": "empty_moov+default_base_moof", "frag_duration": "200000"}, *_H264),
    "mpegts": ("mpegts", {}, *_H264),
}


def streamable(pairs, kind="mpegts", rate_hz=20):
    name, options, codec, codec_options = KINDS[kind]
    height, width = (side & ~1 for side in pairs[0][1].shape[:2])
    with av.open(written := io.BytesIO(), "w", name, container_options=options) as container:
        stream = container.add_stream(codec, rate_hz, dict(codec_options))
        stream.codec_context.width, stream.codec_context.height = width, height
        stream.codec_context.thread_count = 1
        for _, image in pairs:
            picture = av.VideoFrame.from_ndarray(image[:height, :width].copy(), format="rgb24")
            container.mux(stream.encode(picture))
        container.mux(stream.encode(None))
    return written.getvalue()


def open_stream(service, query="", **settings):
    settings = {"additional_headers": service.headers, "open_timeout": PATIENCE_S} | settings
    address = f"ws://127.0.0.1:{service.port}/v1/live{query}"
    return connect(address, proxy=None, max_queue=None, ping_interval=None, **settings)


def next_message(connection):
    return json.loads(connection.recv(PATIENCE_S))


def rest_of(connection):
    """Every message until the service closes."""
    messages = []
    with suppress(ConnectionClosed):
        while True:
            messages.append(next_message(connection))
    return messages


def stream(service, data, query="", **settings):
    """The messages for a whole video, and the code with which the service closed."""
    with open_stream(service, query, **settings) as connection:
        with suppress(ConnectionClosed):
            for start in range(0, len(data), 50_000):
                connection.send(data[start : start + 50_000])
            connection.send("end")
        return rest_of(connection), connection.close_code
