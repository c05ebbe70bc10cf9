"""A report names no folder of the computer that made it."""

import shutil
import tomllib

import pytest

import mmsim
from mmsim.campaign.running import run_campaign
from mmsim.errors import InputError
from mmsim.mobility.orientation import OrientationModel
from mmsim.report.paths import RelativePaths, without_folders
from tests.report.cases import Page

SCENARIO = """
venue = {{ width_m = 20.0, depth_m = 20.0 }}
access_points = {{ positions = '{folder}/sites.csv', height_m = 4.0 }}
simulation = {{ duration_s = 10, step_s = 0.1, replications = 1 }}

[[users]]
count = 2
height_m = 1.0
usage = "head"
beta = 0.6
orientation = {{ model = "replay", files = '{folder}/*/head.csv', sense = "clockwise" }}
"""


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "Private Person"
    for name in ("first", "second"):
        (folder / name).mkdir(parents=True)
        rows = "".join(f"{step / 10},{step * len(name) % 360}\n" for step in range(200))
        (folder / name / "head.csv").write_text("time_s,heading_deg\n" + rows)
    for each in (folder, folder / "first"):
        (each / "sites.csv").write_text("x_m,y_m\n0,0\n20,0\n0,20\n20,20\n")
    (folder / "scenario.toml").write_text(SCENARIO.format(folder=folder))
    return folder


def page_without_folders(path):
    page = Page(path)
    everything = f"{path.read_text(encoding='utf-8')} {page.images}".lower()
    assert [word for word in ("private", "pytest-") if word in everything] == []
    return page


def test_a_runs_page_names_its_inputs_as_files_beside_the_scenario(folder, tmp_path):
    results = mmsim.run(folder / "scenario.toml", tmp_path / "out", workers=1)
    page = page_without_folders(tmp_path / "out/report.html")
    assert tomllib.loads(page.text["scenario"])["access_points"]["positions"] == "sites.csv"
    assert "second/head.csv" in page.words("repeat").replace("\\", "/")

    moved = shutil.move(folder, tmp_path / "moved")
    (moved / "scenario.toml").write_text(page.text["scenario"], encoding="utf-8")
    again = mmsim.validate(moved / "scenario.toml", results.plan, tmp_path / "again", report=False, workers=1)
    assert again.users == results.users


def test_a_campaigns_page_names_no_folder_in_tables_figures_or_failures(folder, tmp_path):
    class Failing(OrientationModel, name="failing"):
        def cumulative(self, angle_deg):
            raise OSError(f"cannot read '{folder}/second/notes.txt'")

    sites = f"['{folder}/sites.csv', '{folder}/first/sites.csv']"
    replay = f"{{ model = 'replay', files = ['{folder}/first/head.csv'], sense = 'clockwise' }}"
    (folder / "campaign.toml").write_text(
        f"scenario = '{folder}/scenario.toml'\nruns = 2\nplan_only = true\n[sweep]\n"
        f"access_points.positions = {sites}\n"
        f"users.orientation = [{replay}, 'failing']\n"
    )
    try:
        results = run_campaign(folder / "campaign.toml", tmp_path / "out", workers=1)
    finally:
        del OrientationModel.members["failing"]
    assert (results.finished, results.failed) == (8, 4)
    page = page_without_folders(tmp_path / "out/report.html")
    assert "notes.txt" in page.text[None]
    assert "inputs-1/sites.csv" in str(page.images) and "inputs-2/sites.csv" in str(page.images)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        (["/a/b/x.csv", "c/y.csv", "m/s", 3], ["x.csv", "c/y.csv", "m/s", 3]),
        (["/a/x.csv", "x.csv"], ["inputs-1/x.csv", "x.csv"]),
        (["/b/x.csv", "/a/*/x.csv", "/x.csv"], ["inputs-3/x.csv", "inputs-2/*/x.csv", "inputs-1/x.csv"]),
        ([r"C:\Users\A B\x.csv"], ["x.csv"]),
        ([r"\\server\share\x.csv", "D:/y.csv"], ["inputs-2/x.csv", "inputs-1/y.csv"]),
    ],
)
def test_different_files_keep_different_names(written, shown):
    assert RelativePaths(written).applied_to(written) == shown


@pytest.mark.parametrize("file", ["/home/A B/scenario.toml", r"C:\Users\A B\scenario.toml"])
def test_a_message_keeps_all_but_the_folders(file):
    error = InputError("3 m/s is too fast, and 1 / 2 is no speed", file=file, place="walk")
    assert without_folders(f"Failed: {error}") == f"Failed: scenario.toml: walk: {error.cause}"
