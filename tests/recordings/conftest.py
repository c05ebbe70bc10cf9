import pytest

from mmsim.files.inputs import Inputs
from mmsim.mobility.recordings.source import RecordingSource


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Saves a text and imports it as headings or paths."""
    folder = tmp_path_factory.mktemp("recordings")

    def read(kind, text, name="walk.csv", **keys):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return getattr(RecordingSource.parse({"files": name, **keys}), kind)(Inputs(folder))

    return read
