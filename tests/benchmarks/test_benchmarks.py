"""The benchmarks that have a small size run to their end. Their figures are not judged."""

import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "last_words"),
    [
        ("scale.sampling --scheme ofdm_symbol", "optima: {"),
        ("scale.scaling", "scheduling, planning and the ledger"),
    ],
    ids=["sampling", "scaling"],
)
def test_a_small_benchmark_runs(repository, command, last_words):
    module, *flags = command.split()
    arguments = [sys.executable, "-m", f"benchmarks.{module}", "--small", *flags]
    assert last_words in subprocess.check_output(arguments, cwd=repository, text=True)
