import subprocess
import sys

import pytest

from mmsim.errors import InputError
from mmsim.files.outputs import locked, replacing

HOLD = """
import sys, time
from mmsim.files.outputs import locked, replacing
with locked(sys.argv[1]), replacing(sys.argv[1] + "/plan.json") as temporary:
    temporary.write_text("half")
    print(flush=True)
    time.sleep(60)
"""


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "plan.json").write_text("old")
    with pytest.raises(OSError, match="full"), replacing(tmp_path / "plan.json") as temporary:
        temporary.write_text("half")
        raise OSError("the disk is full")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_folder_is_held_until_its_run_dies(tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        try:
            with pytest.raises(InputError, match="another run"), locked(tmp_path):
                pass
        finally:
            holder.kill()
    with locked(tmp_path):
        assert [path.name for path in tmp_path.iterdir()] == [".mmsim.lock"]
