"""The kernels' cache on disk never serves the wrong code, and never stops a simulation."""

import os
import platform
import subprocess
import sys

import pytest

MODULE = """
from ddsense.kernels.jit import kernel

@kernel
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def python(tmp_path):
    """Runs code that has the kernel `scaled`, in a new process with a cache of its own."""
    (tmp_path / "own.py").write_text(MODULE.format(factor=2))

    def run(code, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", f"from own import scaled\n{code}"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


HITS = "print(scaled(3), scaled.stats.cache_hits.total())"


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 CPU")
@pytest.mark.slow
def test_each_cpu_has_its_own_folder(python, tmp_path):
    assert python(HITS) == ["6", "0"]
    assert python(HITS, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="") == ["6", "0"]
    folders = {file.parents[1].name for file in tmp_path.rglob("*.nbc")}
    assert len(folders) == 2 and sum("-x86-64-" in name for name in folders) == 1


def test_a_file_with_other_code_or_none_is_compiled_again(python, tmp_path):
    """Two writers at once could leave one signature's code under the other's name."""
    both = "print(scaled(3), scaled(0.25), scaled.stats.cache_hits.total())"
    assert python(both) == ["6", "0.5", "0"]
    first, second = tmp_path.rglob("*.nbc")
    first.write_bytes(second.read_bytes())
    second.write_bytes(second.read_bytes()[:100])
    assert python(both) == ["6", "0.5", "0"]
    assert python(both) == ["6", "0.5", "2"]


@pytest.mark.slow
def test_a_failed_write_stops_nothing_and_revives_no_old_code(python, tmp_path):
    assert python(HITS) == ["6", "0"]
    (tmp_path / "own.py").write_text(MODULE.format(factor=10))
    small_files = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))"
    assert python(f"{small_files}\n{HITS}") == ["30", "0"]
    assert python(HITS) == ["30", "0"]
    assert not list(tmp_path.rglob("*.draft"))


def test_of_processes_that_miss_a_kernel_at_once_one_compiles_it(python):
    count = (
        "from ddsense.kernels.disk_cache import kernels_not_on_disk as lacking; print(lacking(), flush=True)"
    )
    at_once = """
import os
first = os.fork()
os.write(1, b"%d:%d " % (scaled(3), scaled.stats.cache_hits.total()))
os.wait() if first else os._exit(0)
"""
    before, *both, after = python(count + at_once + count)
    assert (before, sorted(both), after) == ("1", ["6:0", "6:1"], "0")
