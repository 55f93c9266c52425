import pytest
from pydantic import ValidationError

from tests.pi.appliances import VALVE
from tests.pi.fake_pi import SENSOR_ID
from tests.pi.house import FLAGS
from thermofleet.cli.hardware import HardwareOptions, cautions
from thermofleet.common.errors import InputError

WIRED = FLAGS | {"sensor": f"ds18b20:{SENSOR_ID}", "relay": "gpio:17", "relay_active": "high"}
PLUG = {"relay": "tasmota:ac", "relay_active": None}
PUMP, TANK = {"kind": "heat-pump"}, {"kind": "water-heater", "min_c": None, "max_c": None}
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
        ({"mix": "ac=1"}, "only for emulated homes"),
        ({"kind": "freezer"}, "'water-heater' or 'fridge'"),
        ({"kind": "fridge"}, "unsafe for a fridge: food spoils"),
        ({"kind": "fridge", "min_c": 35, "max_c": 41}, "for °F, use --min-f"),
        (TANK | {"min_c": 50, "max_c": 70}, "the water scalds"),
        (TANK | {"min_f": 95, "max_f": 120}, "not within 104 °F to 149 °F"),
        (PUMP | {"min_c": 2}, "pipes freeze"),
        ({"season": "cool"}, "--season is for --kind heat-pump, not ac"),
        (PUMP | {"hygiene_days": 7}, "--hygiene-days is for --kind water-heater"),
        (TANK | {"outdoor": "mqtt:garden"}, "--outdoor is for --kind ac or heat-pump"),
        (VALVE, "--valve is for --kind heat-pump"),
        (PUMP | {"season": "auto"}, "needs --valve"),
        (PUMP | {"valve_wire": "O"}, "--valve-wire needs --valve"),
        (PUMP | VALVE | {"valve_wire": None}, "needs --valve-wire O"),
        (PUMP | VALVE | {"valve": "gpio:17"}, "each needs its own"),
        (PUMP | VALVE | {"valve": "tasmota:valve"}, "must both be gpio"),
        (PUMP | VALVE | PLUG, "must both be gpio"),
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
        (PUMP, "leaves the heat pump off if the agent stops"),
        (TANK | {"sensor_timeout_s": 900}, "can scald"),
    ],
)
def test_a_risky_option_draws_a_warning(flags, warning):
    (caution,) = cautions(installation(**flags))
    assert warning in caution


def test_a_safe_installation_draws_none():
    assert cautions(installation(**PLUG, lock_s=120, broker=FLEET, home_broker=HOME)) == []


def test_a_tank_needs_no_long_lock_and_a_heat_pump_that_cools_has_an_acs_band():
    tank = installation(**TANK, lock_s=None)
    assert (tank.lock_s, cautions(tank)) == (30, [])
    assert installation(**TANK | PUMP, season="cool").band == (23, 27)
