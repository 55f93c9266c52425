import asyncio
import gzip
import logging
from email.utils import formatdate

import httpx
import jsonschema
import pytest

from tests.openadr.making import NOON_S, SECRET, at, event, hour, spans
from thermofleet.aggregator.openadr import client, timeline, translate, ven


def many(count):
    return [event(id=f"e{n}") for n in range(count)]


@pytest.mark.parametrize(
    ("method", "path", "options"),
    [
        ("GET", "/events", {"params": {"limit": 51}}),
        ("GET", "/events", {"params": {"programId": "p"}}),
        ("POST", "/auth/token", {"data": {"grant_type": "client_credentials"}}),
        ("POST", "/reports", {"json": {"eventID": "e", "clientName": "", "resources": []}}),
        (
            "POST",
            "/reports",
            {"json": {"eventID": "e", "clientName": "c", "resources": [], "x": 1}},
        ),
    ],
)
def test_the_check_against_the_specification_can_fail(spec, method, path, options):
    headers = {"Authorization": "Bearer t"}
    request = httpx.Request(method, f"https://localhost{path}", headers=headers, **options)
    with pytest.raises((jsonschema.ValidationError, KeyError)):
        spec.check(request, path)


async def test_changes_and_cancellations_are_followed(server, operations, start_ven):
    poller = start_ven()
    for events in (
        [event()],
        [event(values=[1], each="PT2H")],
        [event(start="0001-01-01", each="PT0S")],
        [event()],
        [],
    ):
        server.held["/events"] = events
        await poller.step(0)
    one, changed = [("shed", 2, 3, 1)], [("shed", 2, 4, 1 / 3)]
    assert [spans(events) for events in operations.synced] == [one, changed, [], one, []]
    assert len(server.tokens) == 1


async def test_nothing_is_asked_before_the_fleet_has_a_clock(server, operations, start_ven):
    operations.now_s = None
    assert await start_ven().step(0) == 1
    assert server.requests == []


@pytest.mark.parametrize("page_size", [50, 20])
async def test_every_page_is_read(server, operations, start_ven, page_size):
    server.held["/events"], server.page_size = many(101), page_size
    await start_ven().step(0)
    assert len(operations.events) == 101


async def test_a_failed_page_is_not_a_cancellation(server, operations, start_ven):
    server.held["/events"] = many(60)
    server.interfere = lambda r: httpx.Response(500) if r.url.params.get("skip") == "50" else None
    await start_ven().step(0)
    assert operations.synced == []
    assert operations.problem == "GET https://localhost/oadr/events: 500 Internal Server Error"


async def test_a_deletion_between_pages_cancels_no_other_event(server, operations, start_ven):
    def delete_the_first(request):
        if request.url.params.get("skip") == "50":
            del server.held["/events"][0]
            server.mend()

    server.held["/events"] = many(60)
    poller = start_ven()
    await poller.step(0)
    server.interfere = delete_the_first
    await poller.step(0)
    assert "e50" in {e.name for e in operations.events}


async def test_one_bad_event_hides_no_other(server, operations, start_ven):
    server.fail("/events", 200, json=[event(id="bad", each=7), 42, event()])
    await start_ven().step(0)
    assert [(e.name, e.kind) for e in operations.events] == [("e1", "shed"), ("bad", "unsupported")]


@pytest.mark.parametrize(
    ("status", "answer", "problem"),
    [
        (200, {"text": "<html>"}, "not JSON"),
        (200, {"text": "[" * 100_000}, "not JSON"),
        (200, {"json": {"events": []}}, "not a list"),
        (200, {"json": ["e1"]}, "holds no objects"),
        (200, {"json": many(50)}, "repeats a page"),
        (200, {"content": b" " * (client.MAX_ANSWER_BYTES + 1)}, "over 4 MiB"),
        (200, {"content": gzip.compress(b"[]"), "headers": {"Content-Encoding": "gzip"}}, "compr"),
        (307, {"headers": {"Location": "https://localhost/elsewhere"}}, "307"),
        (401, {}, "401"),
        (404, {"json": {"title": "no\nsuch thing"}}, "404 no such thing"),
    ],
)
async def test_a_bad_answer_changes_nothing(server, operations, start_ven, status, answer, problem):
    server.fail("/events", status, **answer)
    await start_ven().step(0)
    assert problem in operations.problem
    assert operations.synced == []
    assert len(server.calls("GET", "/events")) <= 2


@pytest.mark.parametrize(("limit", "value"), [("MAX_PAGES", 2), ("MAX_LIST_BYTES", 9999)])
async def test_a_list_is_bounded(server, operations, start_ven, monkeypatch, limit, value):
    monkeypatch.setattr(client, limit, value)
    server.held["/events"] = many(200)
    await start_ven().step(0)
    assert "is longer than" in operations.problem
    assert operations.synced == []


async def test_the_nearest_events_are_kept_when_there_are_too_many(
    server, operations, start_ven, monkeypatch
):
    monkeypatch.setattr(ven, "MAX_EVENTS", 2)
    server.held["/events"] = [
        event("EXPORT_PRICE", start=0),
        *(event(id=f"e{h}", start=h) for h in (9, 5, 7)),
    ]
    await start_ven().step(0)
    assert [e.name for e in operations.events] == ["e5", "e7"]


async def test_an_answer_that_never_ends_is_given_up(server, operations, start_ven, monkeypatch):
    async def stall():
        yield b"["
        await asyncio.Event().wait()

    poller = start_ven()
    await poller.step(0)
    monkeypatch.setattr(client, "TIMEOUT_S", 0.01)
    server.fail("/events", 200, content=stall())
    await poller.step(0)
    assert "no answer within" in operations.problem


async def test_backoff_grows_to_a_cap_with_jitter_and_resets(server, operations, start_ven, caplog):
    poller = start_ven()
    server.fail("/events", 503)
    assert [await poller.step(1) for _ in range(5)] == [60, 120, 240, 300, 300]
    assert await poller.step(0) == 150
    assert caplog.text.count("503") == 1
    for asked, wait_s in (("900", 900), ("1e9", 3600), ("nan", 300), ("soon", 300)):
        server.fail("/events", 429, headers={"Retry-After": asked})
        assert await poller.step(1) == wait_s
    server.mend()
    assert (await poller.step(1), operations.problem) == (30, None)


@pytest.mark.parametrize("path", ["/server", "/token", "/vens", "/programs", "/events"])
@pytest.mark.parametrize("status", [403, 429, 503])
async def test_no_request_follows_a_call_to_wait(server, operations, start_ven, path, status):
    server.held["/events"] = [event("DISPATCH_SETPOINT", units=None)]
    server.fail(path, status, "POST" if path == "/token" else "GET", headers={"Retry-After": "900"})
    assert await start_ven().step(1) == 900
    assert [r for r in server.requests if r.url.path.endswith(path)] == server.requests[-1:]
    assert str(status) in operations.problem


async def test_a_time_to_retry_is_read_on_the_servers_clock(server, start_ven):
    now, later = (formatdate(hour(h), usegmt=True) for h in (1000, 1000.5))
    server.fail("/events", 503, headers={"Date": now, "Retry-After": later})
    assert await start_ven().step(1) == 1800


async def test_a_fault_of_ours_with_one_event_hides_no_other(
    server, operations, start_ven, monkeypatch
):
    def lay_out(raw, *rest):
        return 1 / 0 if raw.priority == 7 else timeline.lay_out(raw, *rest)

    monkeypatch.setattr(translate, "lay_out", lay_out)
    server.held["/events"] = [event(id="bad", priority=7), event()]
    await start_ven().step(0)
    assert [e.kind for e in operations.events] == ["shed", "unsupported"]
    assert "ZeroDivisionError" in operations.events[1].detail


async def test_a_fault_of_the_desk_does_not_end_the_poller(operations, start_ven):
    async def full(events):
        raise OSError("disk full")

    operations.sync_openadr = full
    assert await start_ven().step(1) == 60
    assert "OSError" in operations.problem


async def test_the_token_is_renewed_before_it_expires_and_when_refused(
    server, operations, start_ven
):
    poller = start_ven(scope="read_targets write_reports")
    for operations.now_s, sign_ins in ((hour(0), 1), (hour(0.8), 1), (hour(0.95), 2)):
        await poller.step(0)
        assert len(server.tokens) == sign_ins
    server.tokens.clear()
    await poller.step(0)
    assert (len(server.tokens), len(operations.synced), operations.problem) == (1, 4, None)
    assert b"scope=read_targets+write_reports" in server.calls("POST", "/token")[0].content


async def test_the_token_endpoint_is_given_or_discovered_or_the_usual_one(
    server, operations, start_ven
):
    server.token_url = "https://localhost:8443/sign-in"
    await start_ven().step(0)
    await start_ven(token_url=server.token_url).step(0)
    assert (len(server.calls("POST", "/sign-in")), len(server.calls("GET", "/auth/server"))) == (
        2,
        1,
    )
    server.fail("/auth/server", 404)
    await start_ven().step(0)
    assert (len(server.calls("POST", "/oadr/auth/token")), len(operations.synced)) == (1, 3)


@pytest.mark.parametrize("named", ["http://localhost/token", "ftp://localhost/token", None])
async def test_the_secret_goes_to_no_unsafe_endpoint(server, operations, start_ven, named):
    server.token_url = named
    await start_ven().step(0)
    assert operations.problem.startswith("cannot sign in")
    assert [request.method for request in server.requests] == ["GET"]


@pytest.mark.parametrize("grant", [[], {"access_token": 5}, {"access_token": "a\r\nb"}])
async def test_a_bad_token_is_not_used(server, operations, start_ven, grant):
    server.fail("/token", 200, "POST", json=grant)
    await start_ven().step(0)
    assert "no usable access_token" in operations.problem


async def test_a_wrong_secret_is_named(operations, start_ven):
    await start_ven(client_secret="wrong").step(0)
    assert operations.problem.startswith("cannot sign in")
    assert operations.problem.endswith("401 invalid_client")


@pytest.mark.parametrize("path", ["/token", "/events"])
async def test_no_secret_is_logged_even_if_quoted_back(server, operations, start_ven, caplog, path):
    def quote(request):
        heard = f"{SECRET} {request.content.decode()} {request.headers.get('Authorization')}"
        quoted = request.url.path.endswith(path)
        return httpx.Response(400, json={"detail": heard}) if quoted else None

    server.interfere = quote
    with caplog.at_level(logging.DEBUG):
        await start_ven().step(0)
    assert "***" in operations.problem
    assert "s3cret" not in caplog.text
    assert "token-" not in caplog.text


@pytest.mark.parametrize("program", ["p2", "Summer peak"])
async def test_one_program_can_be_followed(server, operations, start_ven, program):
    server.held["/programs"] = [{"id": "p1"}, {"id": "p2", "programName": "Summer peak"}]
    server.held["/events"] = [event(), event(id="e2", programID="p2")]
    await start_ven(program=program).step(0)
    assert [e.name for e in operations.events] == ["e2"]


async def test_an_unknown_program_is_named(server, operations, start_ven):
    server.held["/events"] = [event()]
    await start_ven(program="Winter").step(0)
    assert (operations.events, operations.problem) == (
        [],
        "the server shows this account no program 'Winter'",
    )


async def test_a_programs_units_are_never_lost_to_an_outage(server, operations, start_ven):
    described = [{"payloadType": "DISPATCH_SETPOINT", "units": "MW"}]
    server.held["/programs"] = [{"id": "p1", "payloadDescriptors": described}]
    server.held["/events"] = [event("DISPATCH_SETPOINT", units=None)]
    poller = start_ven()
    await poller.step(0)
    server.fail("/programs", 500)
    await poller.step(0)
    assert [spans(events) for events in operations.synced] == [[("setpoint", 2, 3, 3000)]]


async def test_events_for_our_targets_and_for_everyone_are_followed(server, operations, start_ven):
    server.held["/events"] = [event(id="all"), *(event(id=t, targets=[t]) for t in "abc")]
    await start_ven(targets=("a", "b")).step(0)
    assert [e.name for e in operations.events] == ["a", "all", "b"]


async def test_now_is_when_the_event_was_written_even_after_a_restart(
    server, operations, start_ven
):
    server.held["/events"] = [event(start="0001-01-01", modificationDateTime=at(-0.25))]
    for operations.now_s in (hour(0), hour(0.5), hour(0.8)):
        server.headers = {"Date": formatdate(operations.now_s + 3, usegmt=True)}
        await start_ven().step(0)
    assert [spans(events) for events in operations.synced] == [[("shed", -0.25, 0.75, 1)]] * 2 + [
        []
    ]


@pytest.mark.parametrize("written", [at(1000), "14:13:26"])
async def test_now_stays_put_on_another_clock_or_with_no_date(
    server, operations, start_ven, written
):
    server.held["/events"] = [event(start="0001-01-01", createdDateTime=written)]
    server.headers = {"Date": formatdate(hour(1000), usegmt=True)}
    poller = start_ven()
    for operations.now_s in (NOON_S, hour(0.5)):
        await poller.step(0)
        assert spans(operations.events) == [("shed", 0, 1, 1)]
