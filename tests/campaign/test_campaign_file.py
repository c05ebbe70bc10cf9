import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmsim.campaign.campaign import read_campaign, scenario_of_run
from mmsim.campaign.points import canonical, names_of
from mmsim.errors import InputError

BETAS = '[sweep]\n"users.beta" = [0.5, 0.8]\n'


def values_of(file, **overrides):
    return [point.values for point in read_campaign(file, overrides).manifest.points]


def test_a_grid_runs_its_last_key_fastest(campaign):
    points = values_of(campaign(BETAS + '"users.usage" = ["hand", "head"]'))
    assert [tuple(point.values()) for point in points] == [
        (0.5, "hand"),
        (0.5, "head"),
        (0.8, "hand"),
        (0.8, "head"),
    ]


def test_keys_need_no_quotes(campaign):
    assert values_of(campaign("[sweep]\nusers.beta = [0.5, 0.8]")) == values_of(campaign(BETAS))


def test_listed_points_combine_with_the_sweep(campaign):
    listed = (
        '[[points]]\nusers.count = 3\n[[points]]\nusers.orientation = { model = "von_mises", kappa = 2 }\n'
    )
    assert values_of(campaign(listed + BETAS)) == [
        point | {"users.beta": beta}
        for point in ({"users.count": 3}, {"users.orientation": {"model": "von_mises", "kappa": 2}})
        for beta in (0.5, 0.8)
    ]


def test_a_point_in_two_grids_is_run_once(campaign):
    file = campaign("[[sweep]]\nusers.beta = [0.5, 0.6]\n[[sweep]]\nusers.beta = [0.6, 0.7]")
    assert [point["users.beta"] for point in values_of(file)] == [0.5, 0.6, 0.7]


def test_a_swept_table_does_not_undo_a_key_set_inside_it(campaign):
    body = '[set]\n"users.orientation.kappa" = 3.0\n[sweep]\n"users.orientation" = [{ model = "von_mises" }]'
    assert read_campaign(campaign(body)).job.scenario(0, 0).settings.users[0].orientation.kappa == 3


def test_overrides_reach_the_campaign_or_the_scenario(campaign):
    read = read_campaign(campaign(BETAS), {"runs": 9, "users.count": 5})
    assert read.manifest.run_count == 18
    assert len(read.job.scenario(0, 0).venue.users) == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_people_save_it(campaign, encoding):
    file = campaign('name = "Café"\n' + BETAS)
    expected = read_campaign(file).manifest
    file.write_bytes(file.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert read_campaign(file).manifest == expected


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('[sweep]\n"users.bta" = [0.5]', "Did you mean 'beta'?"),
        ('[sweep]\n"user.beta" = [0.5]', "Did you mean 'users'?"),
        ('[sweep]\n"users.beta" = [0.5, 95]', "at users.beta = 95"),
        ('[sweep]\n"users.beta" = [0.5, nan]', "at users.beta = NaN"),
        ('[sweep]\n"users.beta" = [2020-01-01]', "users.beta"),
        ('[sweep]\n"users.height_m" = [1, 9]', "above the highest site"),
        ('[sweep]\n"access_points.positions" = ["sites.csv", "gone.csv"]', "gone.csv: cannot be read"),
        ('[sweep]\nevents = [[{ at_s = 1, fail = "ap9" }]]', "ap9"),
        ("[sweep]\nplanner.scenarios = [5000, 3]", "at planner.scenarios = 3"),
        ('[sweep]\n"users.beta" = 0.5', "needs a list"),
        ('[sweep]\n"users.beta" = []', "needs a list"),
        ('[sweep]\n"users.beta" = [0.5, 0.5]', "listed 2 times"),
        ('[sweep]\n"users.beta" = [0.5]\nusers.beta = [0.6]', "given twice"),
        ("[sweep]\nseed = [1, 2]", "Raise runs"),
        ('[set]\nseed = "one"', "seed: 'one' is not valid"),
        ("[set]\nusers.beta = 0.7\n" + BETAS, "in both"),
        ("[swep]\nusers.beta = [0.5]", "Did you mean 'sweep'?"),
        ('keep_traces = "all"', "has no traces"),
        ("format_version = 2", "Upgrade mmsim"),
        ('[precision]\nmetric = "ap_cont"\nhalf_width = 1', "Did you mean 'ap_count'?"),
        ('[precision]\nmetric = "coverage"\nhalf_width = 1', "needs a simulation"),
        ('[precision]\nmetric = "ap_count"\nhalf_width = 1\nmax_runs = 2', "less than runs"),
        (
            BETAS + '[[figures]]\nname = "a"\nmetric = "cost"\nagainst = "users.bet"',
            "Did you mean 'users.beta'?",
        ),
        (BETAS + '[[figures]]\nname = "../a"\nmetric = "cost"\nagainst = "users.beta"', "figures[1].name"),
        (
            BETAS + '[[figures]]\nname = "a"\nmetric = "cost"\nagainst = "users.beta"\nwhere.users.beta = 1',
            "no point has users.beta = 1",
        ),
        ("[sweep]\n" + "".join(f"k{n} = {list(range(100))}\n" for n in range(6)), "1,000,000,000,000 sweep"),
    ],
)
def test_a_fault_is_refused_before_anything_is_written(campaign, run, tmp_path, body, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        run(campaign(body))
    assert refusal.value.file.endswith(".toml")
    assert not (tmp_path / "out").exists()


def test_too_many_runs_are_refused(campaign):
    with pytest.raises(InputError, match="12,000,000 campaign runs"):
        read_campaign(campaign(BETAS, runs=6_000_000))


def test_a_scenario_is_not_taken_for_a_campaign(campaign, tmp_path):
    with pytest.raises(InputError, match="this is a scenario"):
        read_campaign(tmp_path / "scenario.toml")


def test_run_k_has_one_layout_at_every_point_and_another_than_run_j(campaign):
    job = read_campaign(campaign(BETAS)).job
    x_m = {
        (point, run): job.scenario(point, run).venue.users.x_m.tolist() for point in (0, 1) for run in (0, 1)
    }
    assert x_m[0, 0] == x_m[1, 0] != x_m[0, 1] == x_m[1, 1]


def test_campaigns_with_neighbouring_seeds_share_no_run(campaign):
    first, second = (read_campaign(campaign(), {"seed": seed}).job for seed in (1, 2))
    assert len({job.seed(run) for job in (first, second) for run in range(500)}) == 1000


def test_plans_are_limited_by_work_and_not_by_the_clock(campaign):
    file = campaign("[[points]]\nplanner.time_limit_s = 7\n[[points]]\nplanner.work_limit = 2")
    job = read_campaign(file).job
    assert [job.scenario(point, 0).settings.planner.work_limit for point in (0, 1)] == [7, 2]


def test_names_are_readable():
    point = {"users.beta": 0.9, "users.height_m": 1, "access_points.height_m": 4, "users.expected": True}
    assert names_of([point]) == ["beta=0.9,users.height_m=1,access_points.height_m=4,expected=true"]


@given(st.lists(st.text("aA/\\.:,= 1é\0", max_size=200) | st.integers(0, 1), min_size=1, unique_by=canonical))
def test_names_are_distinct_and_safe_on_any_file_system(values):
    names = names_of([{"users.name": value} for value in values])
    assert len({name.casefold() for name in names}) == len(values)
    assert all(re.fullmatch(r"name=[\w=,.+-]*", name) and not name.endswith(".") for name in names)
    assert max(len(name.encode()) for name in names) < 140


@pytest.mark.parametrize(
    ("name", "message"), [("3", "such as beta=0.5/run-0000"), ("beta=.8/run-1", "beta=0.8")]
)
def test_an_unknown_run_is_refused(campaign, name, message):
    with pytest.raises(InputError, match=message):
        scenario_of_run(campaign(BETAS), name)
