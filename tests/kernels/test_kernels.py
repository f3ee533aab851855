import os
import subprocess
import sys

import numba
import numpy as np
import pytest
import scipy.fft
from physics_support import gaussian, relative_error

from ddsense.kernels import fft, simd_math
from ddsense.kernels.rows import multiply, weighted_sum
from ddsense.kernels.simd import FLOAT_LANES, load, store

cosine = numba.njit(lambda x: simd_math.cosine_and_sine(x)[0])
sine = numba.njit(lambda x: simd_math.cosine_and_sine(x)[1])
log_of_ratio = numba.njit(lambda x: simd_math.log_ratio(x, 1 + x * x))


def test_fft_equals_scipy_at_every_short_length_and_the_usual_long_ones():
    rng = np.random.default_rng(1)
    for length in [*range(1, 330), 1272, 1445, 1447, 2048, 3276, 14450]:
        signal = gaussian(rng, 2, length)
        assert relative_error(fft.fft(signal.copy()), scipy.fft.fft(signal)) < 1e-6, length
        assert relative_error(fft.ifft(signal.copy()), scipy.fft.ifft(signal)) < 1e-6, length
        assert relative_error(fft.adjoint_fft(signal.copy()), length * scipy.fft.ifft(signal)) < 1e-6, length


@pytest.mark.parametrize(
    ("function", "exact", "values", "tolerance"),
    [
        (simd_math.exp, np.exp, np.linspace(-40, 5, 1001), {"rtol": 1e-5}),
        (simd_math.log, np.log, np.geomspace(1e-20, 1e20, 1001), {"atol": 1e-5}),
        (cosine, np.cos, np.linspace(-np.pi, np.pi, 1001), {"atol": 2e-6}),
        (sine, np.sin, np.linspace(-np.pi, np.pi, 1001), {"atol": 2e-6}),
        (log_of_ratio, lambda x: np.log(x / (1 + x * x)), np.geomspace(1e-15, 1e15, 1001), {"atol": 1e-5}),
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


@pytest.mark.parametrize("length", [1, 7, 8, 9, 31, 32, 33, 70])
def test_rows_combine_as_in_numpy_whatever_their_tail(length):
    rng = np.random.default_rng(length)
    rows, matrix = gaussian(rng, 3, length), rng.normal(size=(2, 3)).astype(np.float32)
    assert relative_error(weighted_sum(2, rows, -3, rows[0]), 2 * rows - 3 * rows[0]) < 1e-6
    guarded = np.full(2 * length + FLOAT_LANES, 7, np.complex64)
    multiply(matrix, rows, guarded[: 2 * length].reshape(2, length))
    assert relative_error(guarded[: 2 * length], (matrix @ rows).ravel()) < 1e-6
    assert np.all(guarded[2 * length :] == 7)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    code = "from ddsense.nr.gold import gold_sequence; print(len(gold_sequence(1, 5)))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == "5\n"
