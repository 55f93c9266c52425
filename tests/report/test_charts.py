import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.report.reading import page_of, plots_of
from tests.results.making import MID_BAND, record_of, run_of
from thermofleet.report.run_charts import run_charts, soa_quantile
from thermofleet.report.thinning import peaks, pools


def lines_of(name, experiment, record):
    return {line.name: line for line in run_charts(experiment, record)[name].lines}


@given(arrays(float, st.tuples(st.just(2), st.integers(1, 300)), elements=st.floats(-9, 9)))
def test_thinning_is_bounded_and_keeps_the_ends_and_peaks(series):
    kept = peaks(7, *series)
    assert len(kept) <= 7 * 4 + 2
    assert (kept[0], kept[-1]) == (0, series.shape[1] - 1)
    assert (np.diff(kept) > 0).all()
    assert (series[:, kept].max(axis=1) == series.max(axis=1)).all()
    assert (series[:, kept].min(axis=1) == series.min(axis=1)).all()


@given(st.integers(1, 10**7), st.integers(1, 99), st.integers(1, 30))
def test_pools_are_bounded(rows, most, least_width):
    first = pools(rows, most, least_width)
    assert 1 <= len(first) <= most
    assert not (first % least_width).any()


def test_a_long_runs_page_is_small_and_shows_every_single_step_spike(tmp_path):
    scenario, experiment = run_of(20 * 43200)
    record = record_of(experiment)
    record.power_kw[:] += np.random.default_rng(0).uniform(-1, 1, experiment.steps)
    spikes = np.arange(777, experiment.steps, 40_001)
    record.power_kw[spikes] = 90
    path = page_of(tmp_path, scenario, experiment, record)
    plots = plots_of(path)
    assert len(str(plots)) < 1e6
    (error,) = plots["error"]["lines"]
    assert [x for x, y in zip(error["x"], error["y"], strict=True) if y == 40] == list(2 * spikes)


def test_quantiles_of_a_histogram():
    counts = np.zeros((1, 80), int)
    counts[0, [20, 59]] = 1, 3  # SOA 0 to 0.025, and 0.975 to 1.
    found = [soa_quantile(counts, share)[0] for share in (0, 0.125, 0.625, 1)]
    assert found == pytest.approx([0, 0.0125, 0.9875, 1])


@pytest.mark.parametrize(("column", "outside_c"), [(60, 0.01), (79, 7.0)])
def test_the_warmest_room_is_drawn_where_it_was_not_at_its_bins_edge(column, outside_c):
    _, experiment = run_of(60)
    record = record_of(experiment)
    record.soa_counts[1, [MID_BAND, column]] = 3, 1
    record.outside_c[45] = outside_c
    spread = lines_of("rooms", experiment, record)["All rooms"]
    assert spread.y[:2] == pytest.approx([25.1, 27 + outside_c])
    assert spread.low[:2] == pytest.approx([25, 25])


def test_rooms_with_different_bands_are_drawn_by_their_place_in_them():
    _, experiment = run_of(60)
    homes = dataclasses.replace(experiment.homes, max_c=np.array([27.0, 27, 26, 25]))
    chart = run_charts(experiment, record_of(experiment, homes=homes))["rooms"]
    assert chart.unit == "% of each room's band"
    assert chart.lines[0].y[0] == pytest.approx(51.25)


def test_state_shares_keep_their_names():
    _, experiment = run_of(1, ids="abcdefghij")
    lines = lines_of(
        "states", experiment, record_of(experiment, state_counts=np.array([[1, 2, 3, 4]]))
    )
    shares = {name: line.y[0] for name, line in lines.items()}
    assert shares == {"On": 10, "Off": 20, "On, locked": 30, "Off, locked": 40}


@pytest.mark.parametrize("steps", [1, 31, 50, 43201])
def test_the_area_under_the_starts_is_their_number(steps):
    _, experiment = run_of(steps)
    record = record_of(experiment, step_starts=np.ones(steps, int))
    line = lines_of("starts", experiment, record)["Starts"]
    assert 4 * (line.y[:-1] * np.diff(line.x)).sum() / 3600 == pytest.approx(steps)
