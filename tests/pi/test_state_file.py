import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pi.appliances import Fridge, Tank, install
from tests.pi.house import BOOT_S
from thermofleet.common.errors import InputError
from thermofleet.device_agent.household.choices import Band, Choices
from thermofleet.device_agent.state_file import StateFile

BAND = Band(23.0, 27.0)


def amended(state, **fields):
    return json.dumps(json.loads(state) | fields).encode()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda state: b"",
        lambda state: state[: len(state) // 2],
        lambda state: bytes(len(state)),
        lambda state: b"[" * 100_000,
        lambda state: amended(state, band_c=[27, 23]),
        lambda state: amended(state, band_c=[23, float("nan")]),
        lambda state: amended(state, version="one"),
        lambda state: amended(state, kind="kettle"),
    ],
    ids=["empty", "cut short", "zeros", "nested", "band", "nan", "version", "kind"],
)
async def test_a_corrupt_file_is_set_aside_with_a_warning(build, learnt, caplog, spoil):
    house = await build(state=spoil(learnt)).run(BOOT_S)
    assert house.relay.on
    assert "is corrupt" in caplog.text
    assert house.state_file.with_suffix(".corrupt-1").read_bytes() == spoil(learnt)
    assert StateFile(house.state_file.parent, BAND).read().damage is None


async def test_a_corrupt_estimate_does_not_undo_an_opt_out(build, learnt):
    house = await build(state=amended(learnt, opted_out=True, estimate=[])).run(10)
    assert house.told == "opted_out"
    assert json.loads(house.state_file.read_text())["opted_out"]


def test_a_file_that_an_editor_saved_with_a_bom_is_read(tmp_path, learnt):
    (tmp_path / "state.json").write_bytes(b"\xef\xbb\xbf" + amended(learnt, off=True))
    assert StateFile(tmp_path, BAND).read().choices.off


def test_a_second_corrupt_file_does_not_replace_the_first(tmp_path):
    file = StateFile(tmp_path, BAND)
    for content in ("first", "second"):
        file.path.write_text(content)
        assert file.load().choices == file.load().choices == Choices(BAND, opted_out=True)
        file.write(Choices(BAND), {})
        file.path.unlink()
    assert [path.read_text() for path in sorted(tmp_path.glob("state.*"))] == ["first", "second"]


async def test_a_file_from_a_newer_release_is_refused_and_left_as_it_is(build):
    house = build(state=(newer := b'{"band": {"low": 20}, "version": 2}'))
    with pytest.raises(InputError, match="version 2, from a newer release"):
        await house.run(10)
    assert house.state_file.read_bytes() == newer
    assert house.relay.switches == []


async def test_a_folder_that_cannot_be_made_does_not_stop_the_cooling(build, tmp_path, caplog):
    (tmp_path / "file").touch()
    house = await build(data_dir=tmp_path / "file" / "state").run(BOOT_S)
    assert house.relay.on
    assert "cannot use" in caplog.text


async def test_a_second_agent_on_the_same_state_is_refused(build):
    first = await build().run(10)
    with pytest.raises(InputError, match="another agent"):
        await build(data_dir=first.state_file.parent).run(10)


@given(at=st.floats(0, 1), junk=st.binary(max_size=3))
def test_damage_anywhere_never_gives_an_impossible_band(tmp_path_factory, learnt, at, junk):
    file, cut = StateFile(tmp_path_factory.getbasetemp(), BAND), int(20 + at**3 * len(learnt))
    file.path.write_bytes(learnt[:cut] + junk + learnt[cut + 1 :])
    band = file.read().choices.band
    assert 10 <= band.min_c < band.max_c <= 35


async def test_after_a_corrupt_file_only_the_household_rejoins_the_fleet(build, learnt):
    house = await build(state=learnt[:40]).run(10)
    assert (house.told, house.shown["opt_out"]) == ("opted_out", "ON")
    assert "choices were lost" in house.shown["notice"]
    await house.stop()
    assert (await house.run(10)).told == "opted_out"
    house.wish(opt_out="OFF")
    assert (await house.run(20)).told == "online"


def test_a_power_cut_just_after_a_corrupt_file_was_found_loses_no_opt_out(tmp_path):
    (file := StateFile(tmp_path, BAND)).path.write_text("{")
    file.load()
    assert file.read().choices.opted_out


async def test_a_file_that_is_cut_short_still_keeps_the_ac_switched_off(build, learnt):
    house = await build(state=amended(learnt, off=True)[:200]).run(BOOT_S)
    assert (house.shown["mode"], house.relay.switches) == ("off", [])


def test_a_file_that_names_no_kind_is_an_acs(tmp_path, learnt):
    document = json.loads(learnt)
    assert document.pop("kind") == "ac"
    (tmp_path / "state.json").write_text(json.dumps(document))
    assert StateFile(tmp_path, BAND).read().learner


async def test_another_kinds_file_gives_only_its_opt_out(build, learnt):
    house, _ = install(build, Fridge, state=amended(learnt, off=True, opted_out=True))
    await house.run(20)
    assert [house.shown[key] for key in ("mode", "min", "opt_out")] == ["cool", 2, "ON"]
    written = json.loads(house.state_file.read_text())
    assert (written["kind"], written["estimate"]["trusted"]) == ("fridge", 0)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda state: {"band_c": [60, 80]}, "the water scalds"),
        (lambda state: {"since_hygiene_s": -1e9}, "since_hygiene_s"),
        (lambda state: {"estimate": state["estimate"] | {"slope_c_per_h": 0}}, "slope_c_per_h"),
    ],
    ids=["band", "clock", "slope"],
)
async def test_a_tanks_unsafe_file_is_set_aside(build, caplog, spoil, cause):
    house, _ = install(build, Tank, hygiene_days=7)
    await (await house.run(20)).stop()
    state = house.state_file.read_bytes()
    house.state_file.write_bytes(amended(state, **spoil(json.loads(state))))
    assert (await house.run(20)).shown["max"] == 60
    assert cause in caplog.text
