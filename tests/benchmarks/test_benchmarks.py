"""The benchmarks that have a small size run to their end. Their figures are not judged."""

import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "last_words"),
    [
        ("sampling.py --scheme ofdm_symbol", "optima: {"),
        ("scaling.py", "scheduling, planning and the ledger"),
    ],
    ids=["sampling", "scaling"],
)
def test_a_small_benchmark_runs(repository, tmp_path, command, last_words):
    script, *flags = command.split()
    arguments = [sys.executable, repository / "benchmarks" / script, "--small", *flags]
    assert last_words in subprocess.check_output(arguments, cwd=tmp_path, text=True)
