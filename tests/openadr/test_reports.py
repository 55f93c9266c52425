import httpx
import pytest

from tests.openadr.making import NOON_S, at, event, hour, read


def asking(count=6, fields=None, **asked):
    """Hourly limits from noon."""
    return event(
        "IMPORT_CAPACITY_LIMIT",
        [500] * count,
        start=0,
        reportDescriptors=[{"payloadType": "USAGE"} | asked],
        **fields or {},
    )


def windows(raw, now, **settings):
    return [list(report.indices) for report in read(raw, now, **settings).reports]


def sent(server):
    return [report["resources"][0]["intervals"] for report in server.held["/reports"]]


@pytest.mark.parametrize(
    ("asked", "now", "expected"),
    [
        ({}, 5.9, []),
        ({}, 6.001, []),
        ({}, 6.1, [[0, 1, 2, 3, 4, 5]]),
        ({}, 6 + 8 * 24, []),
        ({"numIntervals": 2}, 9, [[4, 5]]),
        ({"startInterval": 3, "numIntervals": 2}, 9, [[2, 3]]),
        ({"startInterval": 9, "numIntervals": 2}, 19, []),
        ({"frequency": 0}, 9, [[0, 1, 2, 3, 4, 5]]),
        ({"frequency": 4, "repeat": -1}, 9, [[0, 1, 2, 3], [4, 5]]),
        ({"numIntervals": 1, "repeat": -1}, 2.5, [[0], [1]]),
        ({"numIntervals": 3, "frequency": 1, "repeat": 2}, 9, [[0, 1, 2], [1, 2, 3]]),
        ({"repeat": 0}, 9, []),
        # The user guide's own cases.
        ({"startInterval": 1, "numIntervals": 3}, 9, [[1, 2, 3]]),
        ({"startInterval": 3}, 9, [[3, 4, 5]]),
        (
            {"startInterval": 1, "numIntervals": 2, "frequency": 2, "repeat": 3},
            9,
            [[0, 1], [2, 3], [4, 5]],
        ),
    ],
)
def test_which_intervals_are_due(asked, now, expected):
    assert windows(asking(**asked), now) == expected


def test_loops_and_implied_intervals():
    assert windows(asking(2, {"duration": "P9999Y"}, repeat=-1), 5) == [[0, 1], [2, 3]]
    assert windows(asking(2, {"duration": "PT3H"}), 5) == [[0, 1, 2]]
    assert windows(asking(0, frequency=1, repeat=-1), 2.5) == [[0], [1]]
    assert len(windows(asking(0, frequency=1, repeat=-1), 50_000.5)) == 7 * 24


def test_a_report_for_other_targets_is_not_ours():
    assert windows(asking(1, targets=["east"]), 2, targets=("west",)) == []
    assert windows(asking(1, targets=["east"]), 2, targets=("east",)) == [[0]]


@pytest.mark.parametrize(
    "asked",
    [
        {"payloadType": "READING"},
        {"historical": False},
        {"units": "THERMS"},
        {"readingType": "PEAK"},
        {"startInterval": 9, "numIntervals": 2},
        {"fields": {"each": "P9999Y"}},
    ],
)
def test_a_report_that_we_cannot_make_is_shown(asked):
    assert "a report will not be sent" in read(asking(**asked)).events[-1].detail
    assert windows(asking(**asked), 9) == []


@pytest.mark.parametrize(
    ("asked", "value"),
    [({}, 50), ({"units": "WH"}, 50_000), ({"units": "KW"}, 100), ({"payloadType": "DEMAND"}, 100)],
)
async def test_what_a_report_holds(server, operations, start_ven, asked, value):
    server.held["/events"] = [asking(2, {"each": "PT30M"}, **asked)]
    operations.now_s, operations.metered = hour(2), lambda start_s: start_s == hour(0)
    await start_ven(ven_name="Fleet One").step(0)
    (report,) = server.held["/reports"]
    assert (report["eventID"], report["clientName"]) == ("e1", "Fleet One")
    assert sent(server)[0] == [
        {
            "id": 10,
            "intervalPeriod": {"start": at(0), "duration": "PT1800S"},
            "payloads": [{"type": asked.get("payloadType", "USAGE"), "values": [value]}],
        },
        {
            "id": 11,
            "intervalPeriod": {"start": at(0.5), "duration": "PT1800S"},
            "payloads": [{"type": "DATA_QUALITY", "values": ["MISSING"]}],
        },
    ]


@pytest.mark.parametrize("can_list", [True, False])
async def test_each_report_is_sent_once_even_across_restarts(
    server, operations, start_ven, can_list
):
    server.held["/events"] = [asking(4, frequency=1, repeat=-1)]
    if not can_list:
        server.fail("/reports", 403)
    for restart in (0.5, 2.5):
        ven = start_ven()
        for later in (0, 1, 1.1, 2):
            operations.now_s = hour(restart + later)
            await ven.step(0)
    assert [intervals[0]["id"] for intervals in sent(server)] == [10, 11, 12, 13]
    assert operations.problem is None


async def test_a_leader_that_comes_back_repeats_no_report(server, operations, start_ven):
    server.held["/events"] = [asking(frequency=1, repeat=-1)]
    first, second = start_ven(), start_ven()
    for ven, operations.now_s in (
        (first, hour(1.5)),
        (first, None),
        (second, hour(2.5)),
        (first, hour(3.5)),
    ):
        await ven.step(0)
    assert [intervals[0]["id"] for intervals in sent(server)] == [10, 11, 12]


async def test_a_report_whose_answer_was_lost_is_not_sent_again(server, operations, start_ven):
    def lose_the_answer(request):
        if request.method == "POST" and request.url.path.endswith("/reports"):
            server.serve(request)
            raise httpx.ReadError("reset")

    server.held["/events"], server.interfere, operations.now_s = (
        [asking()],
        lose_the_answer,
        hour(7),
    )
    ven = start_ven()
    await ven.step(0)
    assert "not delivered" in operations.problem
    await ven.step(0)
    assert (len(sent(server)), operations.problem) == (1, None)


async def test_a_refused_report_waits_and_does_not_slow_the_polls(server, operations, start_ven):
    server.held["/events"], operations.now_s = [asking()], hour(7)
    server.fail("/reports", 400, "POST", json={"detail": "unknown client"})
    ven = start_ven()
    assert [await ven.step(1), await ven.step(1)] == [30, 30]
    assert (len(server.calls("POST", "/reports")), len(operations.synced)) == (1, 2)
    assert "400 unknown client" in operations.problem
    server.mend()
    operations.now_s += 601
    await ven.step(0)
    assert (len(sent(server)), operations.problem) == (1, None)


async def test_a_conflict_means_that_the_server_has_it(server, operations, start_ven):
    server.held["/events"], operations.now_s = [asking()], hour(7)
    server.fail("/reports", 409, "POST")
    ven = start_ven()
    for _ in range(2):
        await ven.step(0)
    assert (len(server.calls("POST", "/reports")), operations.problem) == (1, None)


async def test_nothing_is_reported_until_something_was_metered(
    server, operations, start_ven, caplog
):
    server.held["/events"], operations.now_s, operations.metered = (
        [asking()],
        hour(6.1),
        lambda _: False,
    )
    ven = start_ven()
    await ven.step(0)
    assert sent(server) == []
    assert "nothing was metered" in caplog.text
    operations.now_s, operations.metered = hour(6.3), lambda _: True
    await ven.step(0)
    assert len(sent(server)) == 1


async def test_of_reports_already_past_only_the_latest_is_sent(server, operations, start_ven):
    raw = asking(24, frequency=1, repeat=-1)
    raw["reportDescriptors"].append({"payloadType": "USAGE", "frequency": 4, "repeat": -1})
    server.held["/events"] = [raw]
    # The second and third runs owe what fell due since the first.
    for operations.now_s in (hour(6.5), hour(6.6), hour(9.5)):
        ven = start_ven()
        for _ in range(2):
            await ven.step(0)
    spans = [(intervals[0]["id"] - 10, len(intervals)) for intervals in sent(server)]
    assert spans == [(5, 1), (0, 4), (8, 1), (7, 1), (4, 4), (6, 1)]


@pytest.mark.parametrize(
    ("status", "headers", "tries_s"),
    [
        (503, {"Retry-After": "3000"}, [0, 3000]),
        (429, {"Retry-After": "3000"}, [0, 3000]),
        (429, {}, [0, 60, 180, 420, 900, 1500, 2100, 2700]),
        (503, {}, [0, 60, 180, 420, 900, 1500, 2100, 2700]),
    ],
)
@pytest.mark.parametrize("method", ["POST", "GET"])
async def test_all_reports_wait_when_told_to(
    server, operations, start_ven, method, status, headers, tries_s
):
    server.held["/events"] = [asking(), asking(5, {"id": "e2"})]
    server.fail("/reports", status, method, headers=headers)
    ven, tried_s = start_ven(), []
    for later_s in range(0, 3001, 60):
        operations.now_s, server.requests = hour(7) + later_s, []
        assert await ven.step(1) == 30
        tried_s += [later_s] * len(server.calls(method, "/reports"))
        assert str(status) in operations.problem
    assert tried_s == tries_s
    server.mend()
    operations.now_s += 3000
    await ven.step(0)
    assert (len(sent(server)), operations.problem) == (2, None)


async def test_a_report_that_the_server_chokes_on_holds_up_no_other(server, operations, start_ven):
    server.held["/events"], operations.now_s = [asking(), asking(5, {"id": "e2"})], hour(7)
    server.interfere = lambda r: httpx.Response(500) if b'"e1"' in r.content else None
    ven = start_ven()
    for _ in range(3):
        await ven.step(0)
    assert len(server.calls("POST", "/reports")) == 2
    assert [report["eventID"] for report in server.held["/reports"]] == ["e2"]


def only_asking(**asked):
    return {"id": "e1", "programID": "p1", "reportDescriptors": [{"payloadType": "DEMAND"} | asked]}


@pytest.mark.parametrize(
    "raw",
    [
        only_asking(),
        only_asking() | {"createdDateTime": at(-900), "duration": "PT0S", "intervals": []},
        asking(1, {"each": "P9999Y"}, payloadType="DEMAND", frequency=0),
        asking(1, {"each": "P9999Y"}, payloadType="DEMAND", reportIntervals="OPEN_INTERVALS"),
    ],
)
async def test_a_report_at_a_time_of_our_choice_is_sent_once(server, operations, start_ven, raw):
    server.held["/events"], operations.metered = [raw], lambda start_s: start_s >= NOON_S
    for restart_s in (0, 600):
        ven = start_ven()
        for later_s in range(0, 150, 30):
            operations.now_s = NOON_S + restart_s + later_s
            await ven.step(0)
        ((interval,),) = sent(server)
    assert interval["intervalPeriod"] == {"start": at(0), "duration": "PT60S"}
    assert interval["payloads"][0]["values"] == [100]
    assert "unsupported" not in {e.kind for e in operations.events}


def test_a_stream_of_reports_with_no_intervals_keeps_to_the_clock():
    reports = read(only_asking(repeat=-1), now=0.3).reports
    assert [report.end_s - NOON_S for report in reports] == [300, 600, 900]


def test_requests_past_the_twentieth_are_refused_in_sight():
    raw = asking()
    raw["reportDescriptors"] *= 22
    assert "more than 20" in read(raw).events[-1].detail


async def test_a_backlog_goes_latest_first_over_several_polls(server, operations, start_ven):
    server.held["/events"] = [asking(25, frequency=1, repeat=-1)]
    ven = start_ven()
    await ven.step(0)
    operations.now_s = hour(26)
    await ven.step(0)
    assert len(sent(server)) == 20
    await ven.step(0)
    assert [intervals[0]["id"] for intervals in sent(server)] == list(range(34, 9, -1))
