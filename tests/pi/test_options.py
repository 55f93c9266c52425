import pytest
from pydantic import ValidationError

from tests.pi.fake_pi import SENSOR_ID
from tests.pi.house import FLAGS
from thermofleet.cli.hardware import HardwareOptions, cautions
from thermofleet.common.errors import InputError

WIRED = FLAGS | {"sensor": f"ds18b20:{SENSOR_ID}", "relay": "gpio:17", "relay_active": "high"}
PLUG = {"relay": "tasmota:ac", "relay_active": None}
FLEET, HOME = "mqtt://fleet.invalid", "mqtt://home.invalid"


def installation(**flags):
    return HardwareOptions(**WIRED | flags).installation()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"relay_active": None}, "needs --relay-active high or --relay-active low"),
        (PLUG | {"relay_active": "low"}, "--relay-active is for a GPIO relay"),
        (PLUG, "needs --home-broker"),
        ({"relay": "gpio:GPIO17"}, "BCM number"),
        ({"relay": "kasa:ac"}, "is not gpio:LINE"),
        ({"relay": "tasmota:+"}, "one MQTT topic"),
        ({"relay": "tasmota:ac#0"}, "the outlet's number, from 1"),
        ({"relay": "tasmota:%topic%/%prefix%"}, "in place of %topic%"),
        ({"relay": "zigbee2mqtt:ac#"}, "needs an outlet"),
        ({"relay": "shelly:"}, "one MQTT topic"),
        ({"sensor": "ds18b20:../../x"}, "twelve hex digits"),
        ({"sensor": "mqtt:room/#"}, "needs keys after '#'"),
        ({"rated_kw": None}, "needs --rated-kw"),
        ({"rated_kw": 2800}, "less than or equal to 30"),
        ({"min_c": 73, "max_c": 80}, "for °F, use --min-f and --max-f"),
        ({"min_c": 27, "max_c": 23}, "must rise"),
        ({"max_c": None, "max_f": 80}, "or as --min-f and --max-f"),
        ({"min_c": "nan"}, "finite"),
        ({"lock_s": 0}, "greater than 0"),
        ({"id": "a/b"}, "may not hold"),
        ({"id": None, "broker": FLEET}, "needs --id"),
        ({"controller": "paper"}, "emulation only"),
    ],
)
def test_a_bad_option_is_named(flags, cause):
    with pytest.raises((InputError, ValidationError), match=cause):
        installation(**flags)


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ({"lock_s": 119}, "can damage a compressor"),
        (PLUG | {"broker": FLEET}, "give --home-broker"),
        ({"broker": FLEET, "home_broker": FLEET}, "room data goes there"),
    ],
)
def test_a_risky_option_draws_a_warning(flags, warning):
    (caution,) = cautions(installation(**flags))
    assert warning in caution


def test_a_safe_installation_draws_none():
    assert cautions(installation(**PLUG, lock_s=120, broker=FLEET, home_broker=HOME)) == []
