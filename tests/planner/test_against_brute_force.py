import numpy as np
import pytest

from mmsim.planner.planning import make_plan, plan_curve
from mmsim.scenario.load import build_scenario
from tests.planner import naive


def plan_of(keys):
    return make_plan(build_scenario(keys))


def check_fewest(keys):
    """Returns the fewest APs, so that a test can show that its cases differ."""
    plan, fewest = plan_of(keys), naive.fewest_aps(keys)
    if fewest is None:
        assert plan.status == "infeasible"
    else:
        assert (plan.status, plan.ap_count, plan.lower_bound, plan.gap) == ("optimal", fewest, fewest, 0)
    for number, user in enumerate(plan.users):
        assert naive.is_served(keys, number, naive.links_of(plan, number)) == (user.shortfall is None)
    assert [user.coverage for user in plan.users] == pytest.approx(naive.true_coverage(keys, plan), abs=1e-6)
    for ap in plan.access_points:
        assert ap.load == sum(ap.id in user.access_points for user in plan.users)
        assert ap.load <= keys["access_points"].get("max_users", np.inf)
    return fewest


@pytest.mark.parametrize(("scheme", "max_users"), [("stochastic", 2), ("deterministic", 1), ("mean", 3)])
def test_each_scheme_with_and_without_a_load_limit(scheme, max_users):
    answers = []
    for seed in range(12):
        shared = {"planner": {"scheme": scheme}, "group": {"beta": 0.6, "max_elevation_deg": 70}}
        limits = {"min_elevation_deg": 12}
        free = check_fewest(naive.random_keys(seed, access_points=limits, **shared))
        limited = check_fewest(
            naive.random_keys(seed, access_points=limits | {"max_users": max_users}, **shared)
        )
        answers.append((free, limited))
    assert any(free != limited for free, limited in answers)
    assert any(limited is None for _, limited in answers)
    assert any(limited is not None for _, limited in answers)


def test_installed_and_forbidden_sites():
    sites = {"installed": ["ap1", "ap2"], "forbidden": ["ap4"]}
    answers = {check_fewest(naive.random_keys(seed, access_points=sites)) for seed in range(8)}
    assert len(answers) > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_cheapest_plan_when_sites_differ_in_cost(seed, tmp_path):
    keys = naive.random_keys(seed, group={"beta": 0.55}, access_points={"installed": ["ap3"], "max_users": 3})
    cost = np.random.default_rng(seed).uniform(0.5, 5, 6).round(2)
    rows = [f"ap{n + 1},{x!r},{y!r},{cost[n]}" for n, (x, y) in enumerate(keys["access_points"]["positions"])]
    (tmp_path / "sites.csv").write_text("\n".join(["id,x_m,y_m,cost", *rows]))
    plan = plan_of(
        keys | {"access_points": keys["access_points"] | {"positions": str(tmp_path / "sites.csv")}}
    )

    complete = naive.complete_deployments(keys)
    cheapest = min(sum(cost[site] for site, _ in opened if site != 2) for opened in complete)
    assert plan.status == "optimal"
    assert (plan.cost, plan.cost_bound) == pytest.approx((cheapest, cheapest))
    assert plan.lower_bound <= min(map(len, complete))


def test_boresights_are_chosen_together_with_sites():
    answers = []
    for seed in range(3):
        narrow = {"beamwidth_deg": 130}
        steered = narrow | {"boresight_choices_deg": [0, 120, 240]}
        cases = [
            naive.random_keys(seed, 3, 5, group={"beta": 0.45}, access_points=aps)
            for aps in (narrow, steered)
        ]
        answers.append([check_fewest(keys) for keys in cases])
    assert any(fixed != steered for fixed, steered in answers)


def test_a_robust_plan_meets_beta_under_every_distribution():
    other = [{"model": "von_mises", "kappa": 3.0, "offset_deg": 150}]
    answers = [
        [
            check_fewest(naive.random_keys(seed, group={"robust_to": distributions}))
            for distributions in ([], other)
        ]
        for seed in range(6)
    ]
    assert any(robust and robust > plain for plain, robust in answers)


@pytest.mark.parametrize("max_users", [2, 5])
@pytest.mark.parametrize("seed", range(4))
def test_a_budget_serves_the_most_users(seed, max_users):
    keys = naive.random_keys(seed, 5, access_points={"max_users": max_users})
    served = naive.users_served(keys)
    for budget in (1, 2, 3):
        plan = plan_of(keys | {"planner": {"max_aps": budget}})
        assert plan.ap_count <= budget
        assert plan.users_served == max(count for opened, count in served.items() if len(opened) <= budget)
        assert (plan.status == "optimal") == (plan.users_served == 5)


@pytest.mark.parametrize("max_users", [3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_budget_buys_the_highest_common_beta(seed, max_users):
    planner = {"max_aps": 3, "maximize": "beta"}
    keys = naive.random_keys(
        seed, group={"beta": 0.1}, access_points={"max_users": max_users}, planner=planner
    )
    plan = plan_of(keys)
    assert plan.status == "optimal"
    assert plan.ap_count <= 3
    assert naive.true_coverage(keys, plan).min() == pytest.approx(plan.common_beta, abs=1e-6)
    assert (naive.fewest_aps(keys, plan.common_beta + 1e-5) or np.inf) > 3


def test_a_common_beta_below_the_users_own_is_infeasible():
    plan = plan_of(naive.random_keys(0, group={"beta": 0.95}, planner={"max_aps": 1, "maximize": "beta"}))
    assert plan.status == "infeasible"
    assert 0 < plan.common_beta < 0.95


def test_the_curve_of_aps_against_beta():
    keys, betas = naive.random_keys(3), [0.2, 0.5, 0.8, 0.95, 1.0]
    curve = plan_curve(build_scenario(keys), betas)
    counts = [plan.ap_count if plan.status == "optimal" else None for plan in curve]
    assert counts == [naive.fewest_aps(keys, beta) for beta in betas]
    assert len(set(counts)) >= 3
    assert [plan.users[0].beta for plan in curve] == betas


def test_a_margin_plans_for_more_than_the_beta_it_states():
    keys = naive.random_keys(3, group={"beta": 0.1}, planner={"margin": 0.4})
    plan = plan_of(keys)
    assert plan.ap_count == naive.fewest_aps(keys, 0.5) > naive.fewest_aps(keys)
    assert {user.beta for user in plan.users} == {0.1}


def paper_plans(usage, beta, layouts, scheme="stochastic"):
    keys = {
        "venue": {"width_m": 100, "depth_m": 100},
        "access_points": {"grid": [3, 3], "height_m": 20, "max_users": 10},
        "users": [{"count": 10, "height_m": 2, "usage": usage, "beta": beta, "orientation": "uniform"}],
        "planner": {"scheme": scheme},
    }
    return [make_plan(build_scenario(keys, {"seed": seed}), explain=False) for seed in range(layouts)]


@pytest.mark.parametrize(
    ("usage", "beta", "share", "mean_aps"),
    [("head", 0.7, 1.0, 3.4), ("head", 0.9, 0.2, 5.5), ("hand", 0.7, 0.11, 6.6), ("pocket", 0.95, 1.0, 3.9)],
)
def test_the_papers_set_up_against_a_separate_brute_force_over_300_layouts(usage, beta, share, mean_aps):
    layouts = 20 if share == 1 else 60
    counts = [plan.ap_count for plan in paper_plans(usage, beta, layouts) if plan.status == "optimal"]
    assert len(counts) / layouts == pytest.approx(
        share, abs=3 * np.sqrt(share * (1 - share) / layouts) + 1e-9
    )
    assert np.mean(counts) == pytest.approx(
        mean_aps, abs=3 * max(np.std(counts), 0.5) / np.sqrt(len(counts)) + 0.05
    )


@pytest.mark.parametrize("usage", ["hand", "head"])
def test_the_papers_set_up_layout_by_layout(usage):
    sites = [[x_m, y_m] for y_m in (0, 50, 100) for x_m in (0, 50, 100)]
    for seed in range(2):
        users = np.random.default_rng(seed).uniform(20, 80, (10, 2)).tolist()
        group = {"beamwidth_deg": {"hand": 60, "head": 120}[usage]}
        assert check_fewest(naive.scenario_keys(users, sites, group=group, size_m=100))


def test_three_thirds_make_one_in_the_mean_baseline():
    assert {plan.ap_count for plan in paper_plans("head", 0.9, 5, "mean")} == {3}
