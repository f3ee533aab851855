"""The kernels' cache on disk never serves the wrong code, and never stops a simulation."""

import os
import platform
import subprocess
import sys

import pytest

from ddsense.kernels.dependencies import dependencies
from ddsense.nr import ldpc_encoder
from ddsense.receivers.taps import grid
from ddsense.receivers.turbo import likelihood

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


PARTS = """
from typing import NamedTuple
from ddsense.kernels.jit import inline

NAMED, DOTTED, NESTED = {named}, {dotted}, {nested}

class Pair(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int

@inline
def called(x):
    return x {sign} NESTED
"""
USER = """
import parts
from ddsense.kernels.jit import kernel
from parts import NAMED, Pair, called

@kernel
def scaled(pair):
    return called(pair.a) + NAMED + parts.DOTTED
"""


def test_an_edit_to_what_a_kernel_takes_from_another_file_compiles_it_again(python, tmp_path):
    (tmp_path / "own.py").write_text(USER)
    values, sources = {"named": 10, "dotted": 100, "nested": 1000, "sign": "+", "fields": "ab"}, []
    for edit in ({}, {}, {"named": 20}, {"dotted": 200}, {"nested": 2000}, {"sign": "-"}, {"fields": "ba"}):
        sources.append(PARTS.format(**(values := values | edit)))
    (tmp_path / "parts.py").write_text(sources[0])
    edits = f"""
import pathlib, sys
for source in {sources!r}:
    pathlib.Path("parts.py").write_text(source)
    del sys.modules["own"], sys.modules["parts"]
    from own import Pair, scaled
    print(scaled(Pair(1, 2)), end=" ")
"""
    assert python(edits) == ["1111", "1111", "1121", "1221", "2221", "-1779", "-1778"]


def test_the_stamps_of_the_simulators_kernels_follow_their_imports(monkeypatch):
    def stamp(compiled):
        return dependencies(compiled.py_func, ())

    encoder, linearise = stamp(ldpc_encoder._add_parity), stamp(likelihood._linearise)
    assert " at 0x" not in encoder + linearise  # an address would differ in every process
    monkeypatch.setattr(ldpc_encoder, "CORE_LAYERS", 5)
    monkeypatch.setattr(grid, "FLOAT_LANES", 3)
    assert stamp(ldpc_encoder._add_parity) != encoder
    assert stamp(likelihood._linearise) != linearise
