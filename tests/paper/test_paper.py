import dataclasses
import json

import numpy as np
import pytest

from tests.report.reading import offline_tab, show, words_of
from thermofleet.cli import paper
from thermofleet.common.errors import InputError
from thermofleet.paper import studies as studying
from thermofleet.paper.claims import day_claims, share_claims

FAILING = {
    "printed-shares",
    "stay-expression",
    "comfort-guaranteed",
    "tracking-together",
    "room-solution",
    "range",
    "extreme-duties",
}


@pytest.fixture(scope="module")
def studies():
    return studying.run_studies(seed=3)


@pytest.fixture(scope="module")
def out(studies, tmp_path_factory):
    """The command's folder, which already held a summary."""
    folder = tmp_path_factory.mktemp("paper")
    (folder / "summary.json").write_text("old")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(studying, "run_studies", lambda seed, _: {3: studies}[seed])
        paper.run(paper.Options(out=folder, seed=3))
    return folder


@pytest.fixture(scope="module")
def summary(out):
    return json.loads((out / "summary.json").read_text())


def failing(claims):
    return {claim.id for claim in claims if not claim.holds}


def test_the_summary_is_versioned_and_an_earlier_one_is_kept(out, summary):
    assert (summary["format_version"], summary["kind"], summary["seed"]) == (1, "paper", 3)
    assert (out / "earlier/1/summary.json").read_text() == "old"


def test_the_paper_is_wrong_where_it_is_known_to_be(summary):
    assert {claim["id"] for claim in summary["claims"] if not claim["holds"]} == FAILING
    assert len(summary["claims"]) == 15


def test_shares_settle_at_the_known_values(summary):
    known = {0.0012: [0.1163, 0.7267, 0.0785, 0.0785], 0.00125: [0.1198, 0.7186, 0.0808, 0.0808]}
    runs = summary["state_shares"]
    assert {(run["devices"], run["u1"]) for run in runs} == {
        (devices, u1) for devices in (1000, 10_000) for u1 in known
    }
    for run in runs:
        assert run["theory"] == pytest.approx(known[run["u1"]], abs=5e-5)
        # Seeds 0 to 5 reach 0.16 over the root of the fleet's size; seed 0 is published, at 0.05.
        assert run["measured"] == pytest.approx(known[run["u1"]], abs=0.2 / run["devices"] ** 0.5)
        published_s = {1000: 9 * 60, 10_000: 12 * 60}[run["devices"]]
        assert run["converged_s"] == pytest.approx(published_s, rel=0.15)


def test_the_papers_day_and_its_soa_density_agree(summary):
    day = summary["tracking"][0]
    scenario, figures = day["scenario"], day["figures"]
    assert (scenario["controller"], scenario["random_targets"]) == ("paper", "independent")
    assert figures["error_pct_of_rated"] == pytest.approx(1.35, abs=0.2)
    assert figures["starts_per_hour"] == pytest.approx(4.4, abs=0.2)
    edges = np.array(summary["soa_edges"])
    mass = np.diff(edges) * day["soa_density"]
    assert mass.sum() == pytest.approx(1)
    outside = mass[(edges[:-1] < 0) | (edges[1:] > 1)].sum()
    assert 100 * outside == pytest.approx(figures["outside_band_pct"], abs=0.05)


def test_verdicts_on_the_days_follow_the_measurements(studies):
    def with_figures(**changes):
        days = {
            key: day._replace(figures=dataclasses.replace(day.figures, **changes))
            for key, day in studies.days.items()
        }
        return day_claims(dataclasses.replace(studies, days=days))

    assert not failing(with_figures(avoidable_excursion_c=0, error_pct_of_rated=1))
    bad = with_figures(lockout_breaks=1, outside_band_pct=6, error_pct_of_rated=3)
    assert not any(claim.holds for claim in bad)


def test_verdicts_on_the_shares_follow_the_measurements(studies):
    stuck = {
        key: dataclasses.replace(
            shares,
            by_step=shares.by_step + np.array([1, -1, 0, 0]) * shares.devices * 1e-5,
            first_stay_s=2 * shares.first_stay_s,
        )
        for key, shares in studies.shares.items()
    }
    assert not any(c.holds for c in share_claims(dataclasses.replace(studies, shares=stuck)))


def test_the_page_sets_every_claim_beside_its_measurement(out, summary):
    words = words_of(out / "report.html")
    assert "8 of 15 claims hold" in words
    for claim in summary["claims"]:
        verdict = "Holds" if claim["holds"] else "Does not hold"
        assert f"{claim['test']} {claim['measured']} {verdict}" in words


def test_the_page_draws_offline_on_a_phone(out):
    with offline_tab() as tab:
        show(tab, out / "report.html", 360)
        assert tab.locator(".chart").count() == 9


def test_an_unusable_folder_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.delattr(studying, "run_studies")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        paper.run(paper.Options(out=tmp_path / "file"))
