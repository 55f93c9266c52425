"""A utility's server in memory."""

import asyncio
import contextlib
import json
from urllib.parse import parse_qsl

import httpx

from tests.openadr.making import SECRET


class FakeVtn:
    def __init__(self, spec):
        self.spec = spec
        self.held = {"/events": [], "/programs": [], "/reports": [], "/vens": [], "/resources": []}
        self.requests = []
        self.violations = []
        self.tokens = []
        self.token_url = "https://localhost/oadr/auth/token"
        self.page_size = 50
        self.headers = {}
        self.interfere = lambda request: None
        """May answer in the server's place, or raise."""

    def calls(self, method, path):
        return [r for r in self.requests if r.method == method and r.url.path.endswith(path)]

    def fail(self, path, status, method="GET", **response):
        def interfere(request):
            if request.method == method and request.url.path.endswith(path):
                return httpx.Response(status, **response)
            return None

        self.interfere = interfere

    def mend(self):
        self.interfere = lambda request: None

    @contextlib.asynccontextmanager
    async def listening(self, tls=None):
        """On a loopback port. Yields its base URL."""
        origin = "https://localhost" if tls else "http://127.0.0.1"

        async def answer(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(EOFError, OSError):
                first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().splitlines()
                method, target, _ = first.split()
                headers = httpx.Headers([line.split(": ", 1) for line in lines])
                body = await reader.readexactly(int(headers.get("Content-Length", 0)))
                url = f"{origin}:{self.port}{target}"
                reply = self(httpx.Request(method, url, headers=headers, content=body))
                writer.write(b"HTTP/1.0 %d \r\n\r\n%s" % (reply.status_code, reply.content))

        async with await asyncio.start_server(answer, "127.0.0.1", 0, ssl=tls) as listener:
            self.port = listener.sockets[0].getsockname()[1]
            self.token_url = f"{origin}:{self.port}/oadr/auth/token"
            yield f"{origin}:{self.port}/oadr"

    def __call__(self, request):
        self.requests.append(request)
        if self.spec:
            try:
                self.spec.check(request, self._path(request))
            except Exception as error:  # The poller would swallow it.
                self.violations.append(error)
        return self.interfere(request) or self.serve(request)

    def serve(self, request):
        path = self._path(request)
        if path == "/auth/server":
            return httpx.Response(200, json={"tokenURL": self.token_url})
        if path == "/auth/token":
            if dict(parse_qsl(request.content.decode()))["client_secret"] != SECRET:
                return httpx.Response(401, json={"error": "invalid_client"})
            self.tokens.append(f"token-{len(self.requests)}")
            grant = {"access_token": self.tokens[-1], "token_type": "Bearer", "expires_in": 3600}
            return httpx.Response(200, json=grant)
        if request.headers["Authorization"].removeprefix("Bearer ") not in self.tokens:
            return httpx.Response(401)
        if request.method == "POST":
            self.held[path].append(json.loads(request.content) | {"id": f"r{len(self.requests)}"})
            return httpx.Response(201, json=self.held[path][-1])
        return httpx.Response(200, json=self._page(path, request.url.params), headers=self.headers)

    def _path(self, request):
        named = str(request.url) == self.token_url
        return "/auth/token" if named else request.url.path.removeprefix("/oadr")

    def _page(self, path, query):
        targets = set(query.get_list("targets"))
        filters = [key for key in ("programID", "eventID", "clientName", "venID") if key in query]
        hides = path in ("/events", "/programs")
        found = [
            each
            for each in self.held[path]
            if all(each[key] == query[key] for key in filters)
            and (
                targets & set(each.get("targets", ()))
                if targets
                else not (hides and each.get("targets"))
            )
        ]
        return found[int(query["skip"]) :][: min(int(query["limit"]), self.page_size)]
