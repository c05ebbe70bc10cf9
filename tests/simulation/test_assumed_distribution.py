"""A trace keeps the distribution that the plan assumed, whatever the audience then does."""

import numpy as np
import pytest
from scipy.stats import norm

from mmsim.analysis.motion import heading_fit
from mmsim.analysis.selection import select
from mmsim.analysis.what_if import what_if
from mmsim.planner.plan import read_plan, write_plan
from mmsim.planner.planning import make_plan
from mmsim.simulation.simulate import simulate
from mmsim.trace.reader import open_trace
from tests.simulation.cases import EAST, compass, group, plan_of

NARROW = {"model": "wrapped_normal", "sigma_deg": 15}


def audience(orientation=NARROW, facing_deg=90):
    return compass(group(orientation=orientation, facing_deg=facing_deg))


def validated(folder, plan, scenario):
    write_plan(plan, folder / "plan.json")
    simulate(scenario, read_plan(folder / "plan.json"), folder / "trace.h5", workers=1)
    return opened(folder / "trace.h5")


def opened(path):
    with open_trace(path) as trace:
        return trace.header, next(heading_fit(select(trace)))


def replay(path, yaw_deg):
    path.write_text(f"t_s,yaw_deg\n0,{yaw_deg}\n10,{yaw_deg}\n")
    return {"model": "replay", "files": str(path)}


def test_a_turned_audience_is_held_against_the_plans_distribution(tmp_path):
    header, fit = validated(tmp_path, make_plan(audience()), audience("fixed", facing_deg=182))
    assert header.assumed_distribution[0] == pytest.approx(
        np.diff(norm.cdf(np.arange(0, 361, 5), 90, 15)), abs=1e-6
    )
    assert header.heading_distribution[0, 36] == 1
    assert fit["assumed_mean_deg"] == pytest.approx([90], abs=1e-3)
    assert fit["observed_mean_deg"] == pytest.approx([182.5])
    assert fit["worst_arc_error"] == pytest.approx([1], abs=1e-6)


def test_one_distribution_is_stored_once(tmp_path):
    header, fit = validated(tmp_path, make_plan(audience()), audience())
    assert header.assumed_distribution is None
    assert fit["assumed_mean_deg"] == pytest.approx([90], abs=1e-3)


def test_a_plan_that_states_no_distribution_is_not_given_one(tmp_path):
    _, fit = validated(tmp_path, plan_of(audience(), [EAST]), audience())
    assert np.isnan(fit["worst_arc_error"]).all()


def test_recordings_are_known_by_content_and_never_by_path(tmp_path):
    plan = make_plan(audience(replay(tmp_path / "heads.csv", 2)))
    assert "heads.csv" not in plan.model_dump_json()
    _, fit = validated(tmp_path, plan, audience(replay(tmp_path / "copy.csv", 2), facing_deg=180))
    assert fit["assumed_mean_deg"] == pytest.approx([92.5])
    _, fit = validated(tmp_path, plan, audience(replay(tmp_path / "other.csv", 20)))
    assert np.isnan(fit["assumed_mean_deg"]).all()


def test_files_that_an_edited_plan_names_are_not_read(tmp_path):
    plan = make_plan(audience())
    edited = plan.assumptions[0].model_copy(update={"orientation": replay(tmp_path / "heads.csv", 2)})
    _, fit = validated(tmp_path, plan.model_copy(update={"assumptions": [edited]}), audience())
    assert np.isnan(fit["assumed_mean_deg"]).all()


@pytest.mark.parametrize(("facing_deg", "assumed_deg"), [(90, 90), (0, np.nan)])
def test_a_what_if_keeps_the_distribution_only_for_a_plan_that_shares_it(tmp_path, facing_deg, assumed_deg):
    validated(tmp_path, make_plan(audience()), audience())
    what_if(tmp_path / "trace.h5", make_plan(audience(facing_deg=facing_deg)), tmp_path / "other.h5")
    _, fit = opened(tmp_path / "other.h5")
    assert fit["assumed_mean_deg"] == pytest.approx([assumed_deg], abs=1e-3, nan_ok=True)
