"""Who may call: API keys, CORS, and the headers that confine the page."""

import hashlib
import hmac
from collections.abc import Sequence

from werkzeug import Request, Response

from service.http.problems import Problem

KEY_HEADER = "X-API-Key"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
)


def check_key(request: Request, keys: Sequence[str]) -> None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    offered = [token.strip() if scheme.lower() == "bearer" else "", request.headers.get(KEY_HEADER, "")]
    # Digests are of one length and every pair is compared, so the time taken says nothing of a key.
    matches = [hmac.compare_digest(_digest(offer), _digest(key)) for offer in offered for key in keys]
    if keys and not any(matches):
        raise Problem("unauthorized", "The API key is missing or wrong. Send Authorization: Bearer KEY.")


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
