import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mmsim.analysis.results import analyze
from mmsim.campaign import store
from mmsim.campaign.campaign import scenario_of_run
from mmsim.campaign.estimates import SampleMoments
from mmsim.planner.planning import make_plan
from mmsim.simulation.simulate import simulate

# The mean baseline plans for no beta, so it is violated at the high one.
SIMULATED = '[set]\nplanner.scheme = "mean"\nsimulation.duration_s = 600\n[sweep]\nusers.beta = [0.1, 0.999]'


def interval(values):
    return stats.ttest_1samp(values, 0).confidence_interval(0.95)


def test_the_csv_and_the_frame_hold_a_row_per_point_and_run_in_order(campaign, run):
    results = run(campaign())
    table = pd.read_csv(results.folder / "results.csv")
    assert table[["users.beta", "run"]].to_numpy().tolist() == [[b, k] for b in (0.5, 0.88) for k in range(4)]
    pd.testing.assert_frame_equal(table.drop(columns="error"), results.table().drop(columns="error"))


def test_a_campaign_without_a_sweep_has_one_point(campaign, run):
    results = run(campaign("", runs=1))
    assert results.table()["run_name"].tolist() == ["base/run-0000"]
    assert results.differences().empty
    assert json.loads(json.dumps(results.to_json(), allow_nan=False))["summary"][0]["ap_count_low"] is None


def test_summary_and_differences_agree_with_scipy(campaign, run, monkeypatch):
    monkeypatch.setattr(store, "_PAGE_RUNS", 4)
    results = run(campaign(runs=30))
    table = results.table()
    easy, hard = (table[table["users.beta"] == beta].set_index("run") for beta in (0.5, 0.88))
    feasible = hard.index[hard["status"] == "optimal"]
    assert 3 < len(feasible) < 27
    for over, runs in (("all", hard.index), ("feasible", feasible)):
        row = results.summary(over).iloc[1]
        assert (row["runs"], row["averaged"]) == (30, len(runs))
        assert [row["planned_low"], row["planned_high"]] == pytest.approx(interval(hard["planned"][runs]))
        wilson = stats.binomtest(30 - len(feasible), 30).proportion_ci(method="wilson")
        assert [row["infeasible_low"], row["infeasible_high"]] == pytest.approx(wilson)
        paired = results.differences(over).set_index("metric").loc["planned"]
        expected = stats.ttest_rel(hard["planned"][runs], easy["planned"][runs]).confidence_interval(0.95)
        assert [paired["pairs"], paired["low"], paired["high"]] == pytest.approx([len(runs), *expected])
    assert f"{30 - len(feasible)} of 60 runs have no plan" in results.notes()[0]


def test_a_share_that_was_never_seen_still_has_an_interval():
    moments = SampleMoments(["violated"])
    moments.add(np.zeros((20, 1)))
    estimate = moments.of_metrics()
    assert (estimate.low[0], estimate.high[0]) == pytest.approx(
        stats.binomtest(0, 20).proportion_ci(method="wilson")
    )


def test_each_point_is_compared_along_each_key(campaign, run):
    results = run(campaign("[sweep]\nusers.beta = [0.5, 0.6]\nusers.count = [1, 2]", runs=1))
    compared = results.differences().query("metric == 'cost'")[["point", "baseline", "varied"]]
    assert compared.to_numpy().tolist() == [
        ["beta=0.5,count=2", "beta=0.5,count=1", "users.count"],
        ["beta=0.6,count=1", "beta=0.5,count=1", "users.beta"],
        ["beta=0.6,count=2", "beta=0.5,count=2", "users.beta"],
        ["beta=0.6,count=2", "beta=0.6,count=1", "users.count"],
    ]


def test_listed_points_are_compared_at_the_same_place_in_the_sweep(campaign, run):
    listed = "points = [{ users.count = 1, users.height_m = 1 }, { users.count = 2, users.height_m = 2 }]\n"
    last = run(campaign(listed + "[sweep]\nusers.beta = [0.5, 0.6]", runs=1)).differences().iloc[-1]
    assert (last["point"], last["baseline"]) == ("count=2,height_m=2,beta=0.6", "count=1,height_m=1,beta=0.6")


def test_precision_adds_runs_only_where_they_are_needed(campaign, run):
    body = (
        '[sweep]\nusers.beta = [0.3, 0.88]\n[precision]\nmetric = "planned"\nhalf_width = 0.02\nmax_runs = '
    )
    capped = run(campaign(body + "7", runs=5))
    assert capped.summary()["runs"].tolist() == [5, 7]
    assert "at 1 of 2 points; the others need a higher max_runs" in capped.notes()[-1]

    results = run(campaign(body + "500", runs=5))
    easy, hard = results.summary()["runs"]
    low, high = interval(results.table()["planned"][easy:])
    assert easy == 5 and 7 < hard < 500 and high - low <= 0.04
    assert results.computed == hard - 7
    assert run(campaign(body + "500", runs=5)).computed == 0
    assert results.table().equals(run(campaign(body + "500", runs=5), "fresh").table())


def test_one_run_replays_alone(campaign, run, tmp_path):
    file = campaign(plan_only=False, runs=2)
    row = run(file).table().iloc[-1]
    scenario = scenario_of_run(file, row["run_name"])
    plan = make_plan(scenario)
    simulate(scenario, plan, tmp_path / "alone.h5", workers=1)
    alone = analyze(tmp_path / "alone.h5")
    assert (scenario.settings.seed, plan.ap_count, alone.verdict) == tuple(
        row[["seed", "ap_count", "verdict"]]
    )
    assert np.mean([user.coverage for user in alone.users]) == row["coverage"]


def test_traces_are_kept_as_asked_and_made_up_for_later(campaign, run):
    file = campaign(SIMULATED, plan_only=False, runs=1)
    for keep, computed, kept in [("none", 2, []), ("violated", 1, ["0.999"]), ("all", 1, ["0.1", "0.999"])]:
        results = run(file, overrides={"keep_traces": keep})
        names = [f"traces/beta={beta}/run-0000.h5" for beta in kept]
        assert (results.computed, results.table()["trace"].dropna().tolist()) == (computed, names)
        assert sorted(results.folder.rglob("*.h5")) == [results.folder / name for name in names]
    assert [analyze(results.folder / name).verdict for name in names] == ["met", "violated"]
    assert not list(run(file, force=True).folder.rglob("*.h5"))
