import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("mmsim", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("mmsim")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings and floor plans, which is not part of the project."""
    folder = os.environ.get("MMSIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MMSIM_DATA does not name the folder of public data")
    return Path(folder)
