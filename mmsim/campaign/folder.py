"""The files in a campaign's folder, and the order of writing that keeps earlier results safe."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from mmsim.api import REPORT_NAME
from mmsim.campaign.manifest import Manifest
from mmsim.campaign.store import STORE_NAME, Store
from mmsim.campaign.tables import difference_rows, run_rows, summary_rows
from mmsim.files.csv_out import write_csv
from mmsim.files.outputs import refuse_to_overwrite, replacing

SCRATCH_NAME = ".scratch"

_RESULTS, _SUMMARY, _DIFFERENCES = "results.csv", "summary.csv", "differences.csv"
_PARTIAL = "results.partial.csv"
_REPLACED = ".replaced"
_FIGURES_DRAWN = "figures/.drawn"  # their names, which tell them from a user's own


def prepare(folder: Path, force: bool) -> None:
    """With ``force``, the earlier campaign is moved aside until the new one is complete."""
    shutil.rmtree(folder / SCRATCH_NAME, ignore_errors=True)
    for abandoned in folder.glob("traces/*/.run-*.tmp.h5"):
        abandoned.unlink()
    is_ours = (folder / STORE_NAME).is_file() or (folder / _REPLACED).is_dir()
    names = (_RESULTS, _SUMMARY, _DIFFERENCES, REPORT_NAME)
    refuse_to_overwrite([folder / name for name in names], force or is_ours)
    if force and is_ours:
        (folder / _REPLACED).mkdir(exist_ok=True)
        aside = Path(tempfile.mkdtemp(dir=folder / _REPLACED, prefix="campaign-"))
        # The store goes first: it must never list a trace that has gone.
        for path in [*sorted(folder.glob(f"{STORE_NAME}*")), *folder.glob("traces/*/run-*.h5")]:
            target = aside / path.relative_to(folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)


def write_trace(folder: Path, run_name: str, content: bytes) -> str:
    """Returns its path within the folder."""
    name = f"traces/{run_name}.h5"
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    with replacing(folder / name) as draft:
        draft.write_bytes(content)
    return name


def figure_path(folder: Path, name: str) -> Path:
    return folder / "figures" / f"{name}.png"


def note_figures(folder: Path, names: list[str]) -> None:
    if names:
        (folder / _FIGURES_DRAWN).parent.mkdir(exist_ok=True)
        with replacing(folder / _FIGURES_DRAWN) as draft:
            draft.write_text("\n".join(names), encoding="utf-8")


def remove_pictures(folder: Path) -> None:
    (folder / REPORT_NAME).unlink(missing_ok=True)
    if (folder / _FIGURES_DRAWN).is_file():
        for name in (folder / _FIGURES_DRAWN).read_text(encoding="utf-8").split():
            figure_path(folder, Path(name).name).unlink(missing_ok=True)
        (folder / _FIGURES_DRAWN).unlink()


def write_partial(folder: Path, store: Store, manifest: Manifest) -> None:
    """Under a name of its own, so that ``results.csv`` is always of a complete campaign."""
    write_csv(folder / _PARTIAL, *run_rows(store, manifest))


def has_tables(folder: Path) -> bool:
    return all((folder / name).is_file() for name in (_RESULTS, _SUMMARY, _DIFFERENCES))


def write_tables(folder: Path, store: Store, manifest: Manifest) -> None:
    over = manifest.settings.average_over
    write_csv(folder / _RESULTS, *run_rows(store, manifest))
    write_csv(folder / _SUMMARY, *summary_rows(store, manifest, over))
    write_csv(folder / _DIFFERENCES, *difference_rows(store, manifest, over))


def tidy(folder: Path) -> None:
    """Remove what a complete campaign no longer needs."""
    (folder / _PARTIAL).unlink(missing_ok=True)
    shutil.rmtree(folder / _REPLACED, ignore_errors=True)
    for point_folder in folder.glob("traces/*"):
        with suppress(OSError):
            point_folder.rmdir()  # if it is empty
