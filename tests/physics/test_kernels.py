import os
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.fft
from physics_support import gaussian, relative_error

from ddsense.kernels import fft, simd_math
from ddsense.kernels.simd import FLOAT_LANES, load, store


def test_fft_equals_scipy_at_every_short_length_and_the_usual_long_ones():
    rng = np.random.default_rng(1)
    for length in [*range(1, 330), 1445, 2048, 3276, 14450]:
        signal = gaussian(rng, 2, length)
        assert relative_error(fft.fft(signal.copy()), scipy.fft.fft(signal)) < 1e-6, length
        assert relative_error(fft.ifft(signal.copy()), scipy.fft.ifft(signal)) < 1e-6, length
        assert relative_error(fft.adjoint_fft(signal.copy()), length * scipy.fft.ifft(signal)) < 1e-6, length


@pytest.mark.parametrize(
    ("function", "exact", "values", "tolerance"),
    [
        (simd_math.exp, np.exp, np.linspace(-40, 5, 1001), {"rtol": 1e-5}),
        (simd_math.log, np.log, np.geomspace(1e-20, 1e20, 1001), {"atol": 1e-5}),
    ],
)
def test_vector_functions_are_accurate_and_stay_inside_their_row(function, exact, values, tolerance):
    @numba.njit
    def apply(source, target):
        for i in range(0, len(source), FLOAT_LANES):
            store(target, i, function(load(source, i)))

    values = values.astype(np.float32)
    results = np.full(len(values) + FLOAT_LANES, 7, np.float32)
    apply(values, results[: len(values)])
    np.testing.assert_allclose(results[: len(values)], exact(values.astype(float)), **tolerance)
    assert np.all(results[len(values) :] == 7)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    code = "from ddsense.nr.gold import gold_sequence; print(len(gold_sequence(1, 5)))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == "5\n"
