"""Refuses any part of a request that its route would ignore."""

import json
from collections import Counter
from collections.abc import Iterable

from fastapi import Request

from thermofleet.aggregator.orders.refusal import RefusalError


async def refuse_unknown(request: Request) -> None:
    """A route takes what the OpenAPI page says that it takes, and each thing once."""
    path = request.scope["route"].path
    route = request.app.openapi()["paths"][path][request.method.lower()]
    known = [p["name"] for p in route.get("parameters", ()) if p["in"] == "query"]
    for name in request.query_params:
        if name not in known:
            takes = ", ".join(known) or "none"
            raise RefusalError(name, f"there is no such field; this route takes {takes}")
    _refuse_repeats(request.query_params.multi_items())
    if request.method == "GET":  # `auth` has not bounded its body.
        return
    body = await request.body()
    if "requestBody" not in route:
        fields = _fields(body)
        if fields:
            raise RefusalError(fields[0][0], "there is no such field; this route takes no body")
        if fields is None and body.strip() not in (b"", b"null"):
            raise RefusalError("body", "this route takes none")
    elif "application/json" in route["requestBody"]["content"]:
        _refuse_repeats(_fields(body) or ())


def _fields(body: bytes) -> tuple[tuple[str, object], ...] | None:
    """Those of a JSON object, with any repeats; None if the body is something else."""
    try:
        fields = json.loads(body, object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, tuple) else None


def _refuse_repeats(pairs: Iterable[tuple[str, object]]) -> None:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise RefusalError(name, "is given more than once")
