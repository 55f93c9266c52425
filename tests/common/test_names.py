import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet.common.broker import Broker
from thermofleet.common.errors import InputError
from thermofleet.common.text import check_name, from_cell, to_cell
from thermofleet.common.topics import Topics, name_in


@pytest.mark.parametrize("name", ["a/b", "a+", "#", "", " ", "a\0", "a\n", "x" * 65])
def test_a_name_that_cannot_be_one_topic_level_is_refused(name):
    with pytest.raises(InputError):
        Topics("default").range(name)
    with pytest.raises(InputError):
        Topics(name)


@given(st.text(min_size=1, max_size=64))
def test_any_accepted_name_comes_back_from_its_topic(name):
    try:
        check_name(name)
    except InputError:
        return
    topic = Topics("default").target(name)
    assert topic.count("/") == 5
    assert name_in(topic) == name


def test_topics_are_spelt_as_documented():
    assert Topics("f").range("ac-1") == "thermofleet/v1/f/device/ac-1/range"
    assert Topics("f").sensor("my room") == "thermofleet/v1/f/home/my%20room/sensor"


@given(st.text() | st.text("='+-@ a"))
def test_a_cell_is_never_a_formula_and_reads_back(text):
    assert not to_cell(text).lstrip(" ").startswith(("=", "+", "-", "@"))
    assert from_cell(to_cell(text)) == text


def test_a_broker_url_gives_host_port_and_account_but_never_shows_the_password():
    broker = Broker.parse("mqtts://me:s%40cret@hub.local")
    assert (broker.port, broker.tls, broker.username) == (8883, True, "me")
    assert broker.password == "s@cret"
    assert "cret" not in f"{broker} {broker!r}"


@pytest.mark.parametrize("url", ["hub:1883", "http://u:secret@hub", "mqtt://u:secret@hub:x", ""])
def test_a_bad_broker_url_is_refused_without_its_password(url):
    with pytest.raises(InputError) as error:
        Broker.parse(url)
    assert "secret" not in str(error.value)
