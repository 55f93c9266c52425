"""Mixes, the kinds in a fleet table, and hot-water draws."""

from collections import Counter

import pytest

from thermofleet import Scenario
from thermofleet.common.errors import InputError
from thermofleet.common.kinds import Kind
from thermofleet.inputs.draws import read_draws
from thermofleet.inputs.fleet import read_fleet
from thermofleet.inputs.ratings import read_ratings
from thermofleet.scenario import prepare

HEADER = "id,r_c_per_kw,c_kwh_per_c,rated_kw,cop,lock_s,min_c,max_c,kind\n"


def table(*rows):
    lines = (f"h{n},3,2,5.6,2.5,180,{row}\n" for n, row in enumerate(rows))
    return HEADER + "".join(lines)


@pytest.mark.parametrize("mix", ["ac=3,Heat Pump=1.5,fridge=0", {"ac": 2, "heat_pump": 1}])
def test_a_mix_gives_shares_of_the_devices(mix):
    homes = prepare(Scenario(devices=30, mix=mix)).homes
    assert Counter(homes.kind.tolist()) == {Kind.AC: 20, Kind.HEAT_PUMP: 10}


@pytest.mark.parametrize(
    ("mix", "cause"),
    [
        ("oven=1", "'oven' is not a kind; those are ac, heat-pump"),
        ("ac=1,AC=2", "ac is named twice"),
        ("ac=-1", "'ac=-1' is not a share"),
        ("ac=nan", "is not a share"),
        ("ac=0", "every share is 0"),
    ],
)
def test_a_bad_mix_is_refused(mix, cause):
    with pytest.raises(ValueError, match=f"--mix.*{cause}"):
        Scenario(mix=mix)


def test_a_row_that_names_no_kind_is_an_ac(saved):
    path = saved(table("23,27,", "19,23,Heat pump", "48,60,water_heater", "-22,-18,FRIDGE"))
    assert read_fleet(path, 0, 0.0).kind.tolist() == list(Kind)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("19,23,sauna", "'sauna', which is not a kind"),
        ("23,27,fridge", "food spoils"),
        ("50,75,water-heater", "water scalds"),
        ("30,50,water-heater", "bacteria breed"),
        ("2,6,heat-pump", "pipes freeze"),
    ],
)
def test_an_unknown_kind_or_an_unsafe_band_is_refused_with_its_row(saved, row, cause):
    with pytest.raises(InputError, match=f"row 3.*{cause}"):
        read_fleet(saved(table("23,27,ac", row)), 0, 0.0)


def test_a_heat_pump_is_enrolled_with_its_strip(saved):
    ratings_kw = read_ratings(saved(table("23,27,ac", "19,23,heat-pump")))
    assert ratings_kw == pytest.approx({"h0": 5.6, "h1": 11 + 5.6 * 1.17 / 1.08})


@pytest.mark.parametrize(
    "text",
    [
        "home,minute,mixed_l,hot_l\na,5,7.57,0\nb,1441,0,3.785\n",
        "Minute;Home;Hot (L);Mixed (L)\r\n5;a;;7,57\r\n1441;b;3,785;\r\nTotal;;3,785;7,57\r\n",
        "home,minute,mixed_l,hot_l\na,5,7.57,0\nb,1441,0,3.785\nTotal,1446,7.57,3.785\n",
        "home,minute,mixed_l,hot_l\nAnn,5,7.57,0\nMax,1441,0,3.785\n",
        "home,minute,mixed,hot\n,-,l,gal\na,5,7.57,0\nb,1441,0,1\n",
        "home,minute,mixed,hot\na,5,2 gal,0 l\nb,1441,0 gal,3.785 l\n",
        "home,minute,mixed_gal,hot_gal\na,5,2,0\nb,1441,0,1\n",
    ],
)
def test_draws_fill_whole_days(saved, text):
    mixed_l, hot_l = read_draws(saved(text))
    assert mixed_l.shape == hot_l.shape == (2, 2880)
    assert [mixed_l[0, 5], mixed_l.sum()] == pytest.approx([7.57] * 2, abs=0.01)
    assert [hot_l[1, 1441], hot_l.sum()] == pytest.approx([3.785] * 2, abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("minute,litres\n1,2\n", "must name minute, mixed_l or hot_l"),
        ("minute,hot_kwh\n1,2\n", "must be in l or gal"),
        ("minute,hot_l\n1,2\n2.5,2\n", "row 3.*not a whole minute"),
        ("minute,hot_l\n1,2\n2,-2\n", "row 3.*0 to 200 l"),
    ],
)
def test_bad_draws_are_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_draws(saved(text))


def test_the_published_draws_are_read_whole(data_dir):
    mixed_l, hot_l = read_draws(data_dir / "hot_water/draws.csv")
    assert mixed_l.shape == (49, 14 * 1440)
    assert [1440 * mixed_l.mean(), 1440 * hot_l.mean()] == pytest.approx([237, 36], abs=0.6)
