"""Every table against a naive loop over steps."""

import csv
import io
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from mmsim.analysis.tables import TABLE_NAMES, Analysis
from mmsim.errors import InputError
from mmsim.mobility.people import Poses
from mmsim.radio.link_budget import LinkBudget
from mmsim.radio.states import State
from mmsim.simulation.simulate import simulate
from mmsim.trace import appender, reader
from mmsim.trace.writer import TraceWriter
from tests.simulation.cases import EAST, compass, group, plan_of
from tests.trace.made_up import changes_in, header_of, write_noise, write_states

USERS, STEPS, WINDOW = 4, 300, slice(37, 251)
CHOSEN = {"u-2": 1, "u-4": 3}


@pytest.fixture(scope="module")
def run():
    """Step by step: coverage, the serving site, and the states of the links to ap1 and ap2."""
    rng = np.random.default_rng(5)

    def draw(values):
        return rng.choice(values, (2, USERS, STEPS // 3)).repeat(3, axis=2)

    coverage = draw([0, 0, 1, State.ABSENT])
    coverage[:, 1::2][coverage[:, 1::2] == 1] = State.BODY
    return (
        coverage,
        draw([-2, -1, 0, 1]),
        np.stack([draw([0, 1, State.UNASSIGNED]) for _ in range(2)], axis=1),
    )


@pytest.fixture(scope="module", params=[2**18, 50], ids=["one chunk", "tiny chunks"])
def analysis(run, request, tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "trace.h5"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(appender, "_CHUNK_BYTES", request.param)
        patch.setattr(reader, "CHUNK_ROWS", request.param)
        with TraceWriter(path, header_of(USERS, STEPS, 2)) as writer:
            for number, (coverage, serving, links) in enumerate(zip(*run, strict=True)):
                with writer.replication(number) as recorder:
                    recorder.coverage(*changes_in(coverage).T)
                    recorder.serving(*changes_in(serving).T)
                    for site, states in enumerate(links):
                        step, user, state = changes_in(states).T
                        recorder.links(step, user, site, state)
        with Analysis(path, start_s=3.7, end_s=25.1, users=list(CHOSEN)) as opened:
            yield opened


def stretches(values):
    """(replication, user, start_s, length_s, value, value before, value after) within the window."""
    for replication in range(2):
        for user, row in CHOSEN.items():
            found = [
                (value, len(list(same))) for value, same in groupby(values[replication, row, WINDOW].tolist())
            ]
            padded, start = [None, *(value for value, _ in found), None], WINDOW.start
            for index, (value, length) in enumerate(found):
                yield replication, user, start / 10, length / 10, value, padded[index], padded[index + 2]
                start += length


def rows_of(analysis, name):
    return sorted(analysis.table(name).itertuples(index=False, name=None))


def in_bins(values, width=50):
    """Means over replications and steps, of the chosen users added together."""
    seen = values[:, list(CHOSEN.values()), WINDOW].sum(axis=1)
    return np.array([seen[:, start : start + width].mean() for start in range(0, seen.shape[1], width)])


def test_outages(analysis, run):
    unseen = (None, State.ABSENT)
    losses = [
        (*s[:4], "body", s[5] in unseen, s[6] in unseen) for s in stretches(run[0]) if s[4] == State.BODY
    ]
    switches = [(*s[:4], "handover", s[5] is None, s[6] is None) for s in stretches(run[1]) if s[4] == -2]
    assert rows_of(analysis, "outages") == sorted(losses + switches)

    causes = analysis.table("outage_causes").set_index("cause")
    assert causes.outages.to_dict() == {"body": len(losses), "handover": len(switches)}
    assert causes.time_s["body"] == pytest.approx(sum(loss[3] for loss in losses))

    worst = rows_of(analysis, "worst_outages")
    assert set(worst) <= set(losses)
    assert sorted((row[1], row[3]) for row in worst) == [
        (user, max(loss[3] for loss in losses if loss[1] == user)) for user in CHOSEN
    ]


def test_coverage_over_time(analysis, run):
    clear, present = run[0] == 0, run[0] != State.ABSENT
    table = analysis.arrays("coverage", bin_s=5)
    assert table["end_s"].tolist() == [8.7, 13.7, 18.7, 23.7, 25.1]
    assert table["coverage"] == pytest.approx(in_bins(clear) / in_bins(present))
    assert table["users_present"] == pytest.approx(in_bins(present))

    by_user = analysis.arrays("user_coverage", bin_s=1000)["coverage"]
    expected = clear[..., WINDOW].sum(axis=(0, 2)) / present[..., WINDOW].sum(axis=(0, 2))
    assert by_user == pytest.approx(expected[1::2])
    assert by_user == pytest.approx(analysis.arrays("users")["coverage"])


def test_load_and_links(analysis, run):
    _, serving, links = run
    expected = []
    for site, name in enumerate(["ap1", "ap2"]):
        load = analysis.table("load", bin_s=5).query("access_point == @name")
        assert load.assigned.tolist() == pytest.approx(in_bins(links[:, site] != State.UNASSIGNED))
        assert load.in_sight.tolist() == pytest.approx(in_bins(links[:, site] == 0))
        assert load.serving.tolist() == pytest.approx(in_bins(serving == site))
        assigned = (s for s in stretches(links[:, site]) if s[4] != State.UNASSIGNED)
        expected += [(*s[:2], name, *s[2:4], State(s[4]).name.lower()) for s in assigned]
    assert rows_of(analysis, "links") == sorted(expected)


def test_handovers(analysis, run):
    expected = []
    for _, served in groupby((s for s in stretches(run[1]) if s[4] >= 0), key=lambda s: s[:2]):
        (last, *later), handed_over_s = served, -np.inf
        for now in later:
            if now[4] != last[4]:
                gap_s, is_soon = round(now[2] - last[2] - last[3], 1), now[2] - handed_over_s < 1.05
                expected.append((*now[:3], f"ap{last[4] + 1}", f"ap{now[4] + 1}", gap_s, is_soon))
                handed_over_s = now[2]
            last = now
    assert rows_of(analysis, "handovers") == sorted(expected)
    assert analysis.results.totals.ping_pongs == sum(row[-1] for row in expected) / 2 > 0


def test_outage_lengths_are_unbiased_though_many_are_cut_off(tmp_path):
    """A Markov chain's outages are geometric, and here about as long as the run."""
    rng, stay = np.random.default_rng(6), 0.9
    states = np.cumsum(rng.random((1, 2500, 20)) > stay, axis=2) + rng.integers(0, 2, (1, 2500, 1))
    with Analysis(write_states(tmp_path / "trace.h5", header_of(2500, 20), states % 2)) as analysis:
        table = analysis.table("outage_lengths").query("length_s <= 1.2")
    at_risk = table.ended.iloc[-1] / (1 - stay)
    assert table.cut_off.sum() > table.ended.sum() / 2
    assert table.share_longer.tolist() == pytest.approx(
        stay ** (10 * table.length_s), abs=1 / np.sqrt(at_risk)
    )


def test_headings_gain_and_snr_from_poses_by_hand(tmp_path):
    header = header_of(1)
    budget = LinkBudget(frequency_ghz=28.0, power_dbm=10.0, bandwidth_mhz=100.0)
    users = replace(header.venue.users, x_m=np.array([10.0]), y_m=np.array([10.0]))
    header = replace(header, venue=replace(header.venue, users=users, link_budget=budget))
    poses = Poses(np.array([[2.0] * 6 + [-178.0] * 2 + [90.0] * 2]), present=np.arange(10)[None] < 8)
    with TraceWriter(tmp_path / "trace.h5", header) as writer, writer.replication(0) as recorder:
        recorder.poses(np.array([0]), 0, poses)

    with Analysis(tmp_path) as analysis:
        headings, fit, snr, rows = map(analysis.table, ("headings", "heading_fit", "snr", "poses"))

    assert headings.query("observed > 0")[["from_deg", "observed"]].values.tolist() == [
        [0, 0.75],
        [180, 0.25],
    ]
    assert headings.assumed.tolist() == pytest.approx([1 / 72] * 72)
    assert (fit.observed_mean_deg[0], fit.worst_arc_error[0]) == pytest.approx((2.5, 0.75 - 1 / 72))
    assert snr.mean_gain_db.tolist() == [(6 * 36 + 2 * 16) / 8, 16]
    best_db = budget.snr_db(36.0, np.hypot(10, 2.8), 4.0, 1.2)
    assert (snr.least_snr_db[0], snr.most_snr_db[0]) == pytest.approx((best_db - 20, best_db))
    assert rows[["time_s", "heading_deg", "x_m"]].values.tolist()[-2:] == [[6, 182, 10], [7, 182, 10]]


@pytest.mark.parametrize("name", TABLE_NAMES)
def test_every_table_exports_and_names_stay_text(named, name):
    stream = io.StringIO()
    named.export(name, stream)
    header, *rows = csv.reader(io.StringIO(stream.getvalue()))
    table = named.table(name)
    assert (header, len(rows)) == (list(table.columns), len(table))
    assert not any(cell.startswith("=") or cell == "nan" for row in rows for cell in row)
    if "user" in header and rows:
        assert {row[header.index("user")] for row in rows} == {"'=1+1", "観客"}


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    header, ids = header_of(), ["=1+1", "観客"]
    planned = [
        user.model_copy(update={"id": name}) for user, name in zip(header.plan.users, ids, strict=True)
    ]
    venue = replace(header.venue, users=replace(header.venue.users, id=np.array(ids)))
    header = replace(header, venue=venue, plan=header.plan.model_copy(update={"users": planned}))
    with Analysis(write_noise(tmp_path_factory.mktemp("named") / "trace.h5", header)) as analysis:
        yield analysis


def test_tables_that_cannot_be_made_say_why(named, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'outages'"):
        named.table("outtages")
    with pytest.raises(InputError, match="bin_s"):
        named.table("coverage", bin_s=0)
    with pytest.raises(InputError, match="has no bins"):
        named.table("users", bin_s=1)
    path = write_states(tmp_path / "trace.h5", header_of(record_every_steps=0), np.zeros((1, 2, 100), int))
    with Analysis(path) as analysis, pytest.raises(InputError, match="record_every_s"):
        analysis.table("headings")


@pytest.mark.parametrize(
    ("links", "duration_s", "events"),
    [
        ([], 10, []),
        ([EAST], 0.1, []),
        ([EAST], 10, [{"at_s": 0, "leave": "u"}, {"at_s": 9.9, "fail": "ap1"}]),
    ],
    ids=["no AP", "one step", "nobody there"],
)
def test_runs_in_which_nothing_happens_have_every_table(tmp_path, links, duration_s, events):
    scenario = compass(group(orientation="uniform"), simulation={"duration_s": duration_s}, events=events)
    simulate(scenario, plan_of(scenario, links), tmp_path / "trace.h5", workers=1)
    with Analysis(tmp_path) as analysis:
        tables = {name: analysis.table(name) for name in TABLE_NAMES}
        assert analysis.results.verdict != "met"
    assert (len(tables["users"]), len(tables["handovers"]), len(tables["outage_lengths"])) == (1, 0, 0)
