"""Stands before every route: checks the token, then the body's size, and only then lets it in."""

import hashlib
import hmac
from http import HTTPStatus

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from thermofleet.aggregator.loopback import is_loopback
from thermofleet.aggregator.orders.refusal import RefusalError

MAX_JSON_BYTES = 16 * 1024
MAX_SCHEDULE_BYTES = 4 * 1024 * 1024

# The same for every fleet, so they tell nothing. The page has to load before it can sign in.
_OPEN_PATHS = ("/", "/healthz", "/docs", "/openapi.json")
_OPEN_FOLDER = "/static/"
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:;"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-resource-policy": "same-origin",
}


def problem(status: int, detail: str, field: str | None = None) -> JSONResponse:
    """The one shape of every error."""

    def text(theirs: str) -> str:
        return theirs[:500].encode(errors="backslashreplace").decode()

    challenge = {"www-authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else None
    body = {"detail": text(detail), "field": field and text(field)}
    return JSONResponse(body, status, challenge)


class TokenCheck:
    def __init__(self, app: ASGIApp, token: str, on_loopback: bool) -> None:
        self._app, self._on_loopback = app, on_loopback
        self._digest = _digest(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["cache-control"] = "no-cache" if _is_open(scope) else "no-store"
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_token(scope, headers)
            if scope["method"] not in ("GET", "HEAD"):
                receive = await _read_whole(scope, headers, receive)
        except RefusalError as refusal:
            await problem(refusal.status, str(refusal), refusal.field)(scope, receive, send_guarded)
        except ConnectionResetError:
            return
        else:
            await self._app(scope, receive, send_guarded)

    def _check_token(self, scope: Scope, headers: Headers) -> None:
        reads = scope["method"] in ("GET", "HEAD")
        if reads and _is_open(scope):
            return
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if not scheme and reads and self._is_local(headers):
            return
        if scheme.lower() != "bearer":
            cause = "send the operator's token, as 'Authorization: Bearer TOKEN'"
            raise RefusalError("Authorization", cause, HTTPStatus.UNAUTHORIZED)
        if not hmac.compare_digest(_digest(given.strip()), self._digest):
            raise RefusalError("Authorization", "wrong token", HTTPStatus.UNAUTHORIZED)

    def _is_local(self, headers: Headers) -> bool:
        """Any other host name may be a stranger's page, rebound by DNS to this machine."""
        host = headers.get("host", "")
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        proxied = any(header in headers for header in _PROXY_HEADERS)
        return self._on_loopback and is_loopback(name) and not proxied


def _digest(token: str) -> bytes:
    """Digests are all of one length, so not even the token's length shows in the timing."""
    return hashlib.sha256(token.encode()).digest()


def _is_open(scope: Scope) -> bool:
    path: str = scope["path"]
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDER)


async def _read_whole(scope: Scope, headers: Headers, receive: Receive) -> Receive:
    """Counts what arrives, since a chunked body declares no length."""
    is_file = scope["path"] == "/api/schedule" or scope["path"].startswith("/api/forecasts/")
    limit = MAX_SCHEDULE_BYTES if is_file else MAX_JSON_BYTES
    too_large = RefusalError(
        "body", f"larger than {limit:,} bytes", HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    )
    if int(headers.get("content-length", 0)) > limit:
        raise too_large
    body, more = bytearray(), True
    while more:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise ConnectionResetError
        body += message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) > limit:
            raise too_large
    unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
