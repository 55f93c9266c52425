import ssl
from dataclasses import replace

import pytest

from tests.security.peer import PATIENCE_S, Peer, RefusedError, admits, eventually
from tests.security.secured import FLEET, Secured
from thermofleet.common.topics import Topics

TOPICS = Topics(FLEET)


@pytest.fixture(scope="module")
def device(secured):
    return secured.device("anna")


@pytest.fixture(params=["device", "role"])
def account(request, secured, device):
    """One for each of the two listeners."""
    broker = device if request.param == "device" else secured.roles["aggregator"]
    assert admits(broker)
    return broker


@pytest.mark.parametrize(
    "change",
    [{"username": None, "password": None}, {"password": None}, {"password": "wrong"}],
    ids=["anonymous", "no password", "wrong password"],
)
def test_nobody_gets_in_without_a_password(account, change):
    with pytest.raises(RefusedError, match="Not authorized"):
        Peer(replace(account, **change))


def test_nobody_gets_in_without_tls(account):
    assert not admits(replace(account, tls=False))


def test_a_broker_of_another_authority_is_not_trusted(account, tmp_path):
    stranger = Secured(tmp_path).roles["feed"]
    with pytest.raises(ssl.SSLCertVerificationError, match="issuer"):
        Peer(replace(account, ca_file=stranger.ca_file))


def test_the_host_name_is_verified_and_one_can_be_added_while_devices_stay_connected(
    secured, device
):
    with Peer(device) as earlier:
        with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
            Peer(replace(device, host="127.0.0.1"))
        later = secured.device("by address", broker=f"mqtts://127.0.0.1:{secured.port}")
        assert later.host == "127.0.0.1"
        earlier.sync()
    assert admits(device)


def test_a_device_cannot_use_the_listener_on_which_client_ids_are_free(secured, device):
    with pytest.raises(RefusedError, match="Not authorized"):
        Peer(replace(device, port=secured.port + 1))


def test_a_device_named_after_a_role_gains_nothing(secured):
    with Peer(secured.roles["host"]) as reader, Peer(secured.roles["aggregator"]) as real:
        reader.subscribe(TOPICS.trim)
        with Peer(secured.device("aggregator")) as namesake:
            for peer, payload in ((namesake, "namesake"), (real, "real")):
                peer.publish(TOPICS.trim, payload)
                peer.sync()
        reader.sync()
        assert reader.received == [(TOPICS.trim, b"real")]


def test_a_device_cannot_throw_another_off_by_taking_its_client_id(secured, device):
    other = secured.device("ben")
    with Peer(device, "anna") as anna, Peer(secured.roles["aggregator"], "boss") as aggregator:
        for client_id in ("anna", "boss"):
            Peer(other, client_id).close()
        anna.sync()
        aggregator.sync()
        # The control: with the same account, a second connection does end the first.
        with Peer(device, "anything"):
            assert anna.cut.wait(PATIENCE_S)


def test_two_aggregators_can_share_an_account(secured):
    with Peer(secured.roles["aggregator"]) as first, Peer(secured.roles["aggregator"]) as second:
        second.sync()
        first.sync()
        assert not first.cut.is_set()


def test_revoking_cuts_that_connection_alone_and_the_old_password_stays_dead(secured, device):
    leaver = secured.device("leaver")
    with Peer(leaver) as leaving, Peer(device) as staying, Peer(secured.roles["host"]) as host:
        secured.enroll(id="leaver", revoke=True)
        assert leaving.cut.wait(PATIENCE_S)
        staying.sync()
        host.sync()
    assert not admits(leaver)
    secured.device("leaver")
    assert not admits(leaver)


def test_revoking_a_role_cuts_it(secured):
    with Peer(secured.roles["meter"]) as meter:
        secured.enroll(role="meter", revoke=True)
        assert meter.cut.wait(PATIENCE_S)


@pytest.mark.parametrize(
    "name", ["Küche 1", "a:b", "%u", "$SYS", "..", pytest.param("🌡" * 64, id="longest")]
)
def test_any_device_id_gets_its_own_topics(secured, name):
    with Peer(secured.device(name)) as peer, Peer(secured.roles["aggregator"]) as aggregator:
        aggregator.subscribe(TOPICS.range(None))
        for whose in ("anna", name):
            peer.publish(TOPICS.range(whose), "mine")
        eventually(lambda: aggregator.received)
        assert aggregator.received == [(TOPICS.range(name), b"mine")]


def test_the_broker_passes_on_no_oversized_payload(secured, device):
    with Peer(device) as peer, Peer(secured.roles["aggregator"]) as aggregator:
        aggregator.subscribe(TOPICS.range(None))
        for size in (4097, 4096):
            peer.publish(TOPICS.range("anna"), b"x" * size)
        eventually(lambda: aggregator.received)
        assert [len(payload) for _, payload in aggregator.received] == [4096]
        peer.publish(TOPICS.range("anna"), b"x" * 300_000)
        assert peer.cut.wait(PATIENCE_S)
