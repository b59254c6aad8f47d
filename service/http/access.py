"""Who may call: API keys, CORS, and the headers that confine the page."""

import base64
import hashlib
import hmac
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from werkzeug import Request, Response

from service.http.problems import Problem

KEY_HEADER = "X-API-Key"
_HOST_HEADERS = ("Host", "X-Forwarded-Host")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)


def check_key(request: Request, keys: Sequence[str]) -> None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    offered = [token.strip() if scheme.lower() == "bearer" else "", request.headers.get(KEY_HEADER, "")]
    offered.append(_subprotocol_key(request))
    # Digests are of one length and every pair is compared, so the time taken says nothing of a key.
    matches = [hmac.compare_digest(_digest(offer), _digest(key)) for offer in offered for key in keys]
    if keys and not any(matches):
        raise Problem("unauthorized", "The API key is missing or wrong. Send Authorization: Bearer KEY.")


def _subprotocol_key(request: Request) -> str:
    """A browser's WebSocket can set no other header, and a key in the address would end up in logs."""
    for name in request.headers.get("Sec-WebSocket-Protocol", "").split(","):
        kind, _, encoded = name.strip().partition(".")
        if kind == "key":
            with suppress(ValueError):
                return base64.urlsafe_b64decode(encoded + "==").decode()
    return ""


def check_origin(request: Request, origins: Sequence[str]) -> None:
    """CORS does not cover WebSockets: a browser lets any site open one, and only says which site it is."""
    if request.origin is None or request.origin in origins:
        return
    # A proxy may have replaced the host. A page can set neither header.
    hosts = [request.headers.get(name, "").split(",")[0].strip().lower() for name in _HOST_HEADERS]
    with suppress(ValueError):
        if urlsplit(request.origin).netloc.lower() in filter(None, hosts):
            return
    raise Problem("forbidden_origin", "Pages of this site may not stream. Name it in --cors-origin.")


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()


def add_headers(request: Request, response: Response, origins: Sequence[str]) -> None:
    headers = response.headers
    headers["Cache-Control"] = "no-store"
    headers["Content-Security-Policy"] = " ".join([_POLICY, *origins])
    headers["Referrer-Policy"] = "no-referrer"
    headers["X-Content-Type-Options"] = "nosniff"
    if origins:
        response.vary.add("Origin")
    if request.origin and request.origin in origins:
        headers["Access-Control-Allow-Origin"] = request.origin
        headers["Access-Control-Expose-Headers"] = "Retry-After"
        if request.method == "OPTIONS":
            headers["Access-Control-Allow-Methods"] = "GET, POST"
            headers["Access-Control-Allow-Headers"] = f"Authorization, Content-Type, {KEY_HEADER}"
            headers["Access-Control-Max-Age"] = "600"
