"""HTTP to the utility's server: signing in, paging, and limits on what it may send us."""

import asyncio
import contextlib
import json
import math
import re
import time
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from thermofleet.aggregator.loopback import is_loopback
from thermofleet.aggregator.openadr.settings import VenSettings, check_url
from thermofleet.aggregator.openadr.wire import Json, object_id, one_line
from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__

PAGE_SIZE = 50
MAX_PAGES = 200
MAX_ANSWER_BYTES = 4 * 2**20
MAX_LIST_BYTES = 32 * 2**20
TIMEOUT_S = 30.0
_LONGEST_RETRY_AFTER_S = 3600.0

_NOT_OFFERED = (401, 403, 404, 405, 501)


class VtnError(Exception):
    """One line for the operator, with no secret in it."""

    def __init__(self, text: str, status: int | None = None, retry_after_s: float = 0.0) -> None:
        super().__init__(text)
        self.status = status
        self.retry_after_s = retry_after_s

    @property
    def asks_to_wait(self) -> bool:
        return self.retry_after_s > 0 or self.status == httpx.codes.TOO_MANY_REQUESTS


class UnavailableError(VtnError):
    """A list that this server will not give this account, however often we ask."""


class Vtn:
    def __init__(
        self,
        settings: VenSettings,
        transport: httpx.AsyncBaseTransport | None = None,
        monotonic_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.server_s: float | None = None
        """The server's clock at its last list, if it told us."""
        self._settings = settings
        self._base = settings.url.rstrip("/")
        self.monotonic_s = monotonic_s
        self._token = ""
        self._renew_s = -math.inf
        self._http = httpx.AsyncClient(
            transport=transport,
            verify=settings.tls_context(),
            # Not compressed, so that the limit on an answer's size is a limit on memory.
            headers={
                "Accept": "application/json",
                "Accept-Encoding": "identity",
                "User-Agent": f"thermofleet/{__version__}",
            },
            timeout=None,
            trust_env=not is_loopback(httpx.URL(settings.url).host),
        )

    async def aclose(self) -> None:
        await self._http.aclose()

    async def list_all(self, path: str, **query: str | tuple[str, ...]) -> dict[str, Json]:
        """Every object by id, or an error: never a part of the list."""
        found: dict[str, Json] = {}
        skip = size = 0
        # Only an empty page ends the list, as a server may give fewer than we ask for.
        for _ in range(MAX_PAGES + 1):
            try:
                params = query | {"skip": skip, "limit": PAGE_SIZE}
                answer = await self._authorized("GET", path, params=params)
            except _RefusalError as error:
                for_good = error.status in _NOT_OFFERED[1:] and not error.asks_to_wait
                kind = UnavailableError if for_good else VtnError
                raise kind(str(error), error.status, error.retry_after_s) from None
            page = _json(answer)
            if not isinstance(page, list):
                raise VtnError(f"the answer to GET {path} is not a list")
            self.server_s = _date_s(answer.headers.get("Date", ""))
            before = len(found)
            found |= {object_id(item): item for item in page if isinstance(item, dict)}
            if len(found) == before:
                if len(page) == PAGE_SIZE:
                    raise VtnError(f"the server repeats a page of {path}")
                if page and not found:
                    raise VtnError(f"the answer to GET {path} holds no objects")
                return found
            skip, size = skip + len(page), size + len(answer.content)
            if size > MAX_LIST_BYTES:
                break
        limits = f"{MAX_PAGES} pages or {MAX_LIST_BYTES >> 20} MiB"
        raise UnavailableError(f"the list of {path} is longer than {limits}")

    async def post(self, path: str, body: Json) -> None:
        await self._authorized("POST", path, json=body)

    async def _authorized(self, method: str, path: str, **options: Any) -> httpx.Response:
        async def call() -> httpx.Response:
            headers = {"Authorization": f"Bearer {self._token}"}
            return await self._send(method, self._base + path, headers=headers, **options)

        if self.monotonic_s() < self._renew_s:
            try:
                return await call()
            except _RefusalError as error:
                # Some servers answer an expired token with 403.
                if error.status not in (401, 403) or error.asks_to_wait:
                    raise
        await self._sign_in()
        return await call()

    async def _sign_in(self) -> None:
        settings = self._settings
        self._renew_s = -math.inf
        form = {
            "grant_type": "client_credentials",
            "client_id": settings.client_id,
            "client_secret": settings.client_secret,
        } | ({"scope": settings.scope} if settings.scope else {})
        try:
            url = settings.token_url or await self._discover()
            asked_s = self.monotonic_s()
            grant = _json(await self._send("POST", url, data=form))
        except VtnError as error:
            raise VtnError(f"cannot sign in: {error}", None, error.retry_after_s) from None
        token = grant.get("access_token") if isinstance(grant, dict) else None
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,16384}", token):
            raise VtnError("cannot sign in: the answer holds no usable access_token")
        self._token = token
        self._renew_s = asked_s + 0.9 * (_seconds(grant.get("expires_in")) or math.inf)

    async def _discover(self) -> str:
        try:
            info = _json(await self._send("GET", f"{self._base}/auth/server"))
        except _RefusalError as error:
            if error.status not in _NOT_OFFERED or error.asks_to_wait:
                raise
            return f"{self._base}/auth/token"
        named = info.get("tokenURL") if isinstance(info, dict) else None
        if not isinstance(named, str):
            raise VtnError("the server names no token endpoint; give --openadr-token-url")
        try:
            url = check_url(named, "the server's token endpoint", self._settings.allow_http)
        except InputError as error:
            raise VtnError(one_line(error)) from None
        if url.scheme == "http" and httpx.URL(self._base).scheme == "https":
            raise VtnError("the server uses https but names a plain http token endpoint")
        return named

    async def _send(self, method: str, url: str, **options: Any) -> httpx.Response:
        """Redirects are not followed: they could carry the secret anywhere."""
        request = self._http.build_request(method, url, **options)
        what = one_line(f"{method} {request.url.copy_with(query=None)}")
        body = bytearray()
        try:
            async with (
                asyncio.timeout(TIMEOUT_S),
                contextlib.aclosing(await self._http.send(request, stream=True)) as answer,
            ):
                if answer.headers.get("Content-Encoding", "identity") != "identity":
                    raise VtnError(f"{what}: the answer is compressed, which we did not ask for")
                async for chunk in answer.aiter_bytes():
                    body += chunk
                    if len(body) > MAX_ANSWER_BYTES:
                        raise VtnError(f"{what}: the answer is over {MAX_ANSWER_BYTES >> 20} MiB")
        except TimeoutError:
            raise VtnError(f"{what}: no answer within {TIMEOUT_S:g} s") from None
        except (httpx.HTTPError, OSError) as error:
            raise VtnError(f"{what}: {self._safe(str(error) or type(error).__name__)}") from None
        status = answer.status_code
        whole = httpx.Response(status, headers=answer.headers, content=bytes(body), request=request)
        if not whole.is_success:
            text = f"{what}: {status} {self._safe(_explanation(whole))}".strip()
            raise _RefusalError(text, status, _retry_after_s(whole.headers))
        return whole

    def _safe(self, text: str) -> str:
        """A server may quote our request back in its complaint."""
        secret = self._settings.client_secret
        as_sent = str(httpx.QueryParams({"": secret})).removeprefix("=")
        for hidden in filter(None, (secret, as_sent, self._token)):
            text = text.replace(hidden, "***")
        return one_line(text)


class _RefusalError(VtnError):
    """The server answered this very request with an error status."""


def _json(answer: httpx.Response) -> Any:
    try:
        return json.loads(answer.content)
    except (ValueError, RecursionError):
        raise VtnError(f"the answer from {one_line(answer.url.path)} is not JSON") from None


def _explanation(answer: httpx.Response) -> str:
    """From an OAuth error or an RFC 7807 problem; failing those, the status's own name."""
    with contextlib.suppress(VtnError):
        if isinstance(problem := _json(answer), dict):
            for key in ("error_description", "error", "detail", "title"):
                if isinstance(text := problem.get(key), str) and text:
                    return text
    return answer.reason_phrase


def _seconds(given: object) -> float:
    """0 unless it is a positive number."""
    try:
        return max(0.0, float(str(given)))
    except ValueError:
        return 0.0


def _retry_after_s(headers: httpx.Headers) -> float:
    """It is given in seconds, or as a date on the server's clock."""
    given = headers.get("Retry-After", "")
    wait_s = _seconds(given)
    if not wait_s and (until_s := _date_s(given)):
        wait_s = max(until_s - (_date_s(headers.get("Date", "")) or time.time()), 0.0)
    return min(wait_s, _LONGEST_RETRY_AFTER_S)


def _date_s(header: str) -> float | None:
    try:
        return parsedate_to_datetime(header).timestamp()
    except (ValueError, OverflowError):
        return None
