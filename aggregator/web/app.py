"""Puts the routes, the page and the error answers together."""

import gzip
import zlib
from functools import cache
from http import HTTPStatus

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from thermofleet.aggregator.history.database import StorageError
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.web import (
    auth,
    events,
    fields,
    history_routes,
    monitoring,
    orders,
    planning,
    settlement_routes,
    status,
)
from thermofleet.aggregator.web.assets import STATIC, plotly_script
from thermofleet.aggregator.web.context import TOKEN, Context
from thermofleet.aggregator.web.unknown import refuse_unknown
from thermofleet.aggregator.web.view import View
from thermofleet.common.version import __version__

_ABOUT = f"""Every change needs the operator's token; beyond loopback, so does reading.
Times are ISO 8601 with an offset, on the fleet's clock. A JSON body may hold
{auth.MAX_JSON_BYTES:,} bytes, and a file {auth.MAX_SCHEDULE_BYTES:,}."""


class Problem(View):
    detail: str
    """One line that names the cause."""
    field: str | None
    """The part of the request that is to blame, if one is."""


def make_app(context: Context) -> FastAPI:
    app = FastAPI(
        title="Thermofleet",
        version=__version__,
        description=_ABOUT,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    refused = {"model": Problem, "description": "Refused. Nothing has changed."}
    for module in (status, events, orders, planning, history_routes, settlement_routes):
        app.include_router(
            module.router,
            dependencies=[TOKEN, Depends(refuse_unknown)],
            responses={"4XX": refused, "5XX": refused},
        )
    app.include_router(monitoring.router)

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    @app.get("/docs", include_in_schema=False)
    async def docs() -> FileResponse:
        return FileResponse(STATIC / "docs.html")

    app.add_route("/static/plotly.min.js", _plotly, include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static", StaticFiles(directory=STATIC))
    for error in (RefusalError, RequestValidationError, StorageError, HTTPException, Exception):
        app.add_exception_handler(error, _answer)
    app.openapi()  # Built now, so that no request holds up the control loop for it.
    return app


def _plotly(request: Request) -> Response:
    """Not async, so that the one compression of its 5 MB holds up no control step."""
    encoding = "gzip" if "gzip" in request.headers.get("accept-encoding", "") else "identity"
    script, etag = _encoded_plotly(encoding)
    headers = {"etag": etag, "vary": "accept-encoding"}
    if etag in request.headers.get("if-none-match", ""):
        return Response(None, HTTPStatus.NOT_MODIFIED, headers)
    if encoding == "gzip":
        headers["content-encoding"] = encoding
    return Response(script, headers=headers, media_type="text/javascript")


@cache
def _encoded_plotly(encoding: str) -> tuple[bytes, str]:
    script = gzip.compress(plotly_script(), mtime=0) if encoding == "gzip" else plotly_script()
    return script, f'"{zlib.crc32(script):x}"'


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = fields.explain(error)
    monitoring.note_refusal(request, error)
    if isinstance(error, RefusalError):
        return auth.problem(error.status, str(error), error.field)
    if isinstance(error, HTTPException):
        unreadable = error.status_code == HTTPStatus.BAD_REQUEST
        answer = auth.problem(error.status_code, error.detail, "body" if unreadable else None)
        answer.headers.update(error.headers or {})
        return answer
    if not isinstance(error, StorageError):  # The server logs it after this answer.
        cause = f"the aggregator failed ({type(error).__name__}); see its log, and check the orders"
        return auth.problem(HTTPStatus.INTERNAL_SERVER_ERROR, cause)
    code = HTTPStatus.INSUFFICIENT_STORAGE if error.disk_full else HTTPStatus.SERVICE_UNAVAILABLE
    return auth.problem(code, f"the history cannot be used ({error}); nothing has changed")
