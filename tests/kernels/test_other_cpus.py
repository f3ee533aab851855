"""The kernels' own tests, compiled for CPUs with narrower vectors than this one's."""

import os
import platform
import subprocess
import sys

import pytest

KERNEL_TESTS = (
    "kernels/test_kernels.py",
    "nr/test_coding.py",
    "nr/test_qam.py",
    "channel/test_channel.py",
    "dd/test_delay_doppler.py",
    "receivers/test_delay_grid.py",
    "receivers/test_dd_turbo.py",
)
# It prints the vector registers in a compiled loop, to show that the CPU's name took effect.
REGISTERS = """
import re, numba, numpy
double = numba.njit(lambda x: x * x + x)
double(numpy.ones(99, numpy.float32))
print(*sorted(set(re.findall(r"%([xyz])mm", *double.inspect_asm().values()))))
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 CPUs")
@pytest.mark.parametrize(
    ("cpu", "needs", "registers"), [("haswell", "avx512f", "x y"), ("nehalem", "avx", "x")]
)
def test_the_kernels_pass_their_tests(repository, cpu, needs, registers):
    from llvmlite.binding import get_host_cpu_features

    if not get_host_cpu_features().get(needs):
        pytest.skip(f"without {needs}, all other tests run on vectors that narrow")
    # Without the second variable numba would add the host's features to the named CPU's.
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    assert (
        subprocess.check_output([sys.executable, "-c", REGISTERS], env=environment, text=True).strip()
        == registers
    )
    files = [f"tests/{name}" for name in KERNEL_TESTS]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "not slow", *files]
    result = subprocess.run(command, cwd=repository, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
