"""The kernels' cache, tried on a small package of its own in fresh processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import mmsim
from mmsim import compiler_clock

PACKAGE = Path(mmsim.__file__).parent
SOURCES = {
    "__init__": "",
    "constants": "OFFSET = 1",
    "callee": """
from mmsim.kernels import kernel
from toy.constants import OFFSET
@kernel
def shift(x):
    return x + OFFSET
""",
    "caller": """
from mmsim.kernels import kernel
from toy.callee import shift
@kernel(nogil=True)
def twice(x):
    return 2 * shift(x)
""",
}


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    return tmp_path / "toy"


def result_and_cache_hits(toy, **variables):
    script = "from toy.caller import twice; print(twice(10), sum(twice.stats.cache_hits.values()))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(PACKAGE.parent), **variables}
    output = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=toy.parent, env=environment)
    return tuple(map(int, output.split()))


def test_a_cached_kernel_is_renewed_when_a_file_that_it_draws_on_changes(toy):
    assert result_and_cache_hits(toy) == (22, 0)
    assert result_and_cache_hits(toy) == (22, 1)
    files = len(list(toy.rglob("*.nb?")))
    (toy / "callee.py").write_text(SOURCES["callee"].replace("+", "-"))
    assert result_and_cache_hits(toy) == (18, 0)
    (toy / "constants.py").write_text("OFFSET = 3")
    assert result_and_cache_hits(toy) == (14, 0)
    assert len(list(toy.rglob("*.nb?"))) == files > 0


def test_kernels_run_where_no_cache_can_be_written(toy):
    # A file in a folder's place stops root too, whom permissions do not.
    blocked = toy / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(blocked))
    assert result_and_cache_hits(toy, **homes) == (22, 0)
    assert not list(toy.parent.rglob("*.nb?"))


def test_no_kernel_has_a_cache_of_its_own():
    cached = [file.name for file in PACKAGE.rglob("*.py") if "cache=True" in file.read_text(encoding="utf-8")]
    assert cached == ["kernels.py"]


def test_the_clock_stands_still_while_numba_compiles(monkeypatch):
    import numba
    from numba.extending import overload

    import mmsim.kernels  # noqa: F401

    wall_s = [1000.0]
    monkeypatch.setattr(compiler_clock, "time", type("Time", (), {"monotonic": lambda: wall_s[0]}))
    monkeypatch.setattr(compiler_clock, "_skipped_s", 0.0)

    def slow_to_compile():
        pass

    @overload(slow_to_compile)
    def take_a_minute():
        wall_s[0] += 60
        return lambda: 1

    assert numba.njit(lambda: slow_to_compile())() == 1
    wall_s[0] += 2
    assert wall_s[0] >= 1062
    assert compiler_clock.now_s() == 1002
