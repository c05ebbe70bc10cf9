import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from mmsim.errors import InputError

GRID = '[sweep]\nusers.usage = ["head", "pocket"]\nusers.beta = [0.95, 0.5]\n'
FIGURE = '[[figures]]\nname = "{}"\nmetric = "ap_count"\nagainst = "users.beta"\n'


def drawn(ax, **style):
    """The points of each line with this style."""
    lines = [line for line in ax.lines if all(getattr(line, f"get_{k}")() == style[k] for k in style)]
    return [line.get_xydata().tolist() for line in lines]


def test_a_plot_shows_the_means_of_the_runs_and_marks_infeasible_points(campaign, run):
    results = run(campaign(GRID))
    ax = results.plot("planned", "users.beta", ax=Figure().subplots())
    means = results.table().groupby(["users.usage", "users.beta"])[["planned", "infeasible"]].mean()
    expected = [means.loc[usage]["planned"].reset_index().to_numpy() for usage in ("head", "pocket")]
    np.testing.assert_allclose(drawn(ax, linestyle="-"), expected)
    hollow = [x for line in drawn(ax, markerfacecolor="white") for x, _ in line]
    assert hollow == [beta for _, beta in means.index[means["infeasible"] > 0]] != []
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == ["head", "pocket"]


def test_any_key_can_lie_along_the_axis(campaign, run):
    results = run(campaign(GRID))
    ax = results.plot("ap_count", "users.usage", where={"users.beta": 0.5}, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["head", "pocket"]
    assert [y for _, y in drawn(ax)[0]] == results.summary()["ap_count"][[1, 3]].tolist()
    with pytest.raises(InputError, match=r"Did you mean 'users\.beta'"):
        results.plot("ap_count", "users.bta")


def test_pictures_are_never_left_beside_newer_tables(campaign, run, tmp_path):
    figures = run(campaign(GRID + FIGURE.format("old")), report=True).folder / "figures"
    assert (figures / "old.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "out" / "report.html").read_text(encoding="utf-8").count("<img") == 1
    (figures / "mine.png").touch()
    run(campaign(GRID + FIGURE.format("old")))
    assert (figures / "old.png").exists()
    run(campaign(GRID + FIGURE.format("old"), runs=5))
    assert [path.name for path in figures.iterdir()] == ["mine.png"]
    assert not (tmp_path / "out" / "report.html").exists()


def test_names_stay_text(campaign, run):
    body = "name = '<b>x'\n[sweep]\nusers.name = ['<script>a', '=1+1', '$\\frac$ 用户']"
    results = run(campaign(body, runs=2), report=True)
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;a" in page and "<script>a" not in page and "<b>x" not in page and "用户" in page
    assert page.count("<img") == len(list(results.folder.glob("figures/*.png"))) == len(results.headline)
    assert "\n'=1+1," in (results.folder / "results.csv").read_text(encoding="utf-8")
    results.plot("cost", "users.name", ax=Figure().subplots()).figure.savefig(io.BytesIO())
