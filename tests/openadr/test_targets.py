import pytest

from tests.openadr.making import SETTINGS, event
from thermofleet.aggregator.openadr import targets


@pytest.fixture(autouse=True)
def granted(server):
    server.held["/events"] = [event(id="all"), *(event(id=t, targets=[t]) for t in "abc")]
    server.held["/vens"] = [{"id": "v1", "clientID": SETTINGS.client_id, "targets": ["a"]}]
    server.held["/resources"] = [{"id": "r1", "venID": "v1", "targets": ["b"]}]


def names(operations):
    return {e.name for e in operations.events}


async def test_the_targets_of_the_ven_and_its_resources_are_asked_for(
    server, operations, start_ven, caplog
):
    ven = start_ven()
    await ven.step(0)
    assert names(operations) == {"all", "a", "b"}
    server.held["/vens"][0]["targets"] = ["c"]
    await ven.step(0)
    assert (names(operations), operations.problem, caplog.text) == ({"all", "b", "c"}, None, "")


async def test_another_clients_targets_are_not_ours(server, operations, start_ven):
    server.held["/vens"].append({"id": "v2", "clientID": "other", "targets": ["c"]})
    server.held["/resources"].append({"id": "r2", "venID": "v2", "targets": ["c"]})
    await start_ven().step(0)
    assert names(operations) == {"all", "a", "b"}


async def test_the_option_narrows_them_and_a_stranger_is_named(operations, start_ven, caplog):
    await start_ven(targets=("b", "bb")).step(0)
    assert names(operations) == {"all", "b"}
    assert "not granted this fleet the target 'bb'" in caplog.text


@pytest.mark.parametrize("status", [401, 403, 404])
async def test_a_server_that_will_not_say_is_named_once(
    server, operations, start_ven, caplog, status
):
    server.fail("/vens", status)
    ven = start_ven()
    for _ in range(3):
        await ven.step(0)
    assert (names(operations), len(server.calls("GET", "/vens"))) == ({"all"}, 1)
    assert caplog.text.count("give --openadr-targets") == 1


@pytest.mark.parametrize("path", ["/vens", "/resources"])
@pytest.mark.parametrize("status", [404, 500])
async def test_an_outage_of_the_grants_cancels_nothing(server, operations, start_ven, path, status):
    ven = start_ven()
    await ven.step(0)
    server.fail(path, status)
    await ven.step(0)
    assert (len(operations.synced), names(operations)) == (2, {"all", "a", "b"})


async def test_grants_that_never_come_put_off_two_polls(server, operations, start_ven):
    server.fail("/vens", 500)
    ven = start_ven()
    for _ in range(3):
        await ven.step(0)
    assert (len(operations.synced), names(operations)) == (1, {"all"})
    assert "cannot read the targets" in operations.problem


async def test_many_targets_are_asked_for_in_parts_and_bounded(server, operations, start_ven):
    server.held["/vens"][0]["targets"] = [*map(str, range(targets.MAX_TARGETS - 2)), "a"]
    ven = start_ven()
    await ven.step(0)
    assert (names(operations), operations.problem) == ({"all", "a", "b"}, None)
    assert max(len(r.url.params.get_list("targets")) for r in server.requests) == 20
    server.held["/vens"][0]["targets"].append("c")
    await ven.step(0)
    assert "choose some with --openadr-targets" in operations.problem
