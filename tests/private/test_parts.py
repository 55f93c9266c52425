"""The formats, the census and the enrolment of a private fleet."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet import InputError, Scenario, simulate
from thermofleet.aggregator.control.census import Census
from thermofleet.aggregator.control.loop.cohorts import cohorts_for
from thermofleet.cli import enroll
from thermofleet.cli.private_options import PrivateOptions
from thermofleet.common import sealed_reports as reports
from thermofleet.common import sealing
from thermofleet.common.broker import Broker
from thermofleet.common.sealed_reports import COHORTS, FEWEST, Draw, Standing
from thermofleet.shuffler.members import members_text, read_members

_TOKENS = st.sampled_from([bytes([number]) * 8 for number in range(4)])
_DRAWS = st.builds(Draw, st.just(Standing.STEERED), _TOKENS, _TOKENS, st.floats(0, 30))


@given(st.lists(st.tuples(st.booleans(), _DRAWS)))
def test_whatever_one_device_says_it_counts_for_between_nothing_and_the_largest(said):
    census, honest = Census(), Draw(Standing.STEERED, b"a secret", reports.NO_TOKEN, 3.0)
    census.take(0, [honest])
    for is_census, draw in said:
        census.take(1, [honest, draw]) if is_census else census.correct(draw)
        assert -1e-9 <= census.total_kw - 3 <= 30 + 1e-9


@given(st.integers(FEWEST, 500))
def test_a_batch_comes_whole_in_pieces_that_a_broker_takes(count):
    sent = [number.to_bytes(reports.INNER_BYTES) for number in range(count)]
    payloads = list(reports.pack_batch(1, 2, 3, sent))
    pieces = [reports.unpack_piece(payload).reports for payload in payloads]
    assert sorted(report for piece in pieces for report in piece) == sent
    assert min(map(len, pieces)) >= FEWEST
    assert max(map(len, payloads)) <= 4096


@given(st.binary(max_size=300))
def test_bytes_that_are_no_piece_raise_only_value_error(payload):
    try:
        piece = reports.unpack_piece(payload)
    except ValueError:
        return
    assert piece.place < piece.pieces


@pytest.mark.parametrize(("value", "rated_kw", "step"), [(2.734, 2.9, 0.1), (0.0642, 0.09, 0.01)])
def test_rounding_has_no_bias(value, rated_kw, step):
    values = [reports.rounded(value, rated_kw, draw) for draw in np.arange(0.0005, 1, 0.001)]
    assert np.mean(values) == pytest.approx(value, abs=step / 500)
    assert np.ptp(values) == pytest.approx(step)


@given(st.floats(-1, 1), st.integers(1, 10**6))
def test_cohorts_are_asked_for_what_all_would_have_been(trim, devices):
    count, chance = cohorts_for(trim, devices)
    assert count * chance == pytest.approx(COHORTS * trim)
    assert abs(chance) <= max(0.035, abs(trim)) * (1 + 1e-9)


@pytest.mark.parametrize("mix", ["ac=1", "ac=3,heat-pump=3,water-heater=2,fridge=2"])
def test_the_simulated_private_fleet_needs_no_meter(mix, data_dir):
    flags = {"regulation": data_dir / "pjm/regd_day.csv", "hours": 6, "mix": mix}
    open_, private = (simulate(Scenario(**flags, private=it, meter=not it)) for it in (False, True))
    assert private.figures.error_pct_of_mean < 1.1 * open_.figures.error_pct_of_mean
    assert 0 < np.abs(private.baseline_kw[0] - open_.baseline_kw[0]) < 5


def test_a_small_simulated_fleet_runs_on_its_thermostats(caplog):
    flags = {"devices": FEWEST - 1, "hours": 1, "random_targets": "common"}
    plain = simulate(Scenario(**flags, controller="thermostat"))
    assert np.array_equal(simulate(Scenario(**flags, private=True)).power_kw, plain.power_kw)
    assert "cannot hide each other" in caplog.text


@pytest.fixture
def issue(tmp_path):
    def issue(**options):
        out = tmp_path / f"out-{len(list(tmp_path.iterdir()))}"
        where = {} if options.get("revoke") else {"out": out}
        enroll.run(enroll.Options(broker_dir=tmp_path / "broker", **where, **options))
        return where and tomllib.loads((out / "fleet.toml").read_text())

    issue(broker="mqtts://localhost", role="feed")
    return issue


def test_enroll_hands_out_keys_keeps_none_and_changes_and_revokes_them(issue, tmp_path):
    def member(name):
        return read_members(tmp_path / f"broker/shufflers/{name}.members").get("a:b ü")

    def hashed(config):
        return sealing.secret_hash(bytes.fromhex(config["shuffler_secret"]))

    shuffler, first = issue(role="shuffler"), issue(id="a:b ü", private=True)
    assert first["shuffler_key"] == sealing.public_of(shuffler["signing_key"])
    assert member("main") == hashed(first)
    kept = "".join(it.read_text() for it in (tmp_path / "broker").rglob("*") if it.is_file())
    assert shuffler["signing_key"] not in kept
    assert first["shuffler_secret"] not in kept

    second = issue(id="a:b ü", new_key=True)
    assert member("main") == hashed(second) != hashed(first)
    assert "signing_key" not in issue(role="shuffler", shuffler="next", shuffler_key="ab" * 32)
    moved = issue(id="a:b ü", new_key=True, shuffler="next")
    assert (member("main"), member("next"), moved["shuffler_key"]) == (
        None,
        hashed(moved),
        "ab" * 32,
    )
    issue(id="a:b ü", revoke=True)
    assert member("next") is None
    assert "private" not in issue(id="open")


def test_a_private_device_needs_a_shuffler_and_away_from_loopback_its_keys(issue):
    with pytest.raises(InputError, match="no shuffler 'main' is enrolled"):
        issue(id="den", private=True)
    with pytest.raises(InputError, match="needs --shuffler-key"):
        PrivateOptions(private=True).membership(Broker.parse("mqtts://fleet.example.org"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "does not begin"),
        ("# thermofleet members, version 2\n", "does not begin"),
        (members_text({}) + "den:12\n", "line 2"),
    ],
)
def test_a_damaged_file_of_members_is_refused(text, cause, tmp_path):
    (tmp_path / "members").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_members(tmp_path / "members")
