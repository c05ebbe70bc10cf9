import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from mmsim.cli.main import main

# Before numba is imported, here or in any process that a test starts.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile("mmsim", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("mmsim")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings and floor plans, which is not part of the project."""
    folder = os.environ.get("MMSIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MMSIM_DATA does not name the folder of public data")
    return Path(folder)


@pytest.fixture
def mmsim_cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(each) for each in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return call
