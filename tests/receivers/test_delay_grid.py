"""The FFTs between a window of delays and the carriers, against the sums that they stand for."""

import numba
import numpy as np
import pytest

from ddsense.channel.noise import complex_noise
from ddsense.kernels.fft import workspace
from ddsense.receivers.taps.grid import delay_grids, on_carriers, on_delays


# The shortest grid, the default one, a window that folds, and one that starts late.
@pytest.mark.parametrize(
    ("carriers", "window"), [(12, (-1, 2)), (1445, (-4, 60)), (1445, (-4, 400)), (624, (30, 41.5))]
)
def test_both_ways_match_the_sums(carriers, window):
    grid, stream = delay_grids(carriers, window)[0], np.random.PCG64(0)
    ramps = np.exp(-2j * np.pi * np.outer(grid.positions, np.arange(grid.size)) / grid.size)
    taps, basis = complex_noise(stream, (1, 1, 2, len(ramps))), np.float32([[[[1, 2], [0, -1], [3, 1]]]])
    terms = np.empty((1, 1, 3, carriers), np.complex64)
    on_carriers(taps, basis, grid, terms)
    np.testing.assert_allclose(terms, basis @ taps @ ramps[:, :carriers], atol=2e-4)

    spectrum, found = complex_noise(stream, (grid.size,)), np.empty(len(ramps), np.complex64)
    _adjoint(spectrum, grid, found)
    np.testing.assert_allclose(found, ramps.conj() @ spectrum, atol=2e-4)


def test_a_coarse_grid_need_not_be_whole_combs():
    assert delay_grids(2850, (-4, 60))[1].size == 504


@numba.njit
def _adjoint(spectrum, grid, taps):
    on_delays(spectrum, grid, taps, np.empty_like(spectrum), workspace(grid.adjoint))
