"""The further replications of a run that went on until it could decide. Only their totals are kept."""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np

from mmsim.errors import unwritable
from mmsim.files.outputs import replacing
from mmsim.trace import integrity, layout

FURTHER_NAME = "further_replications"

# A row for each replication, period between events and user.
FURTHER_ROW = np.dtype(
    [
        ("replication", "<u4"),
        ("period", "<u4"),
        ("user", "<u4"),
        ("out_steps", "<u4"),
        ("present_steps", "<u4"),
        ("ap_down_steps", "<u4"),
        ("outages", "<u4"),
    ]
)


def add_further(path: Path, rows: np.ndarray) -> None:
    """Add them to a finished trace, which stays as it is if that fails."""
    try:
        with replacing(path) as temporary:
            shutil.copyfile(path, temporary)
            with layout.open_to_write(temporary, "r+") as file:
                layout.write_array(file, FURTHER_NAME, rows)
            integrity.seal(temporary)
    except OSError as error:
        cure = "Make room, or choose another folder. The recorded replications can still be analysed."
        raise unwritable(path, error, cure) from None
