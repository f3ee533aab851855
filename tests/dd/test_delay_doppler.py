"""The fast paths against the paper's sums, written out term by term."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from physics_support import gaussian, relative_error

from ddsense.channel.series import apply_series, ici_share, polynomials, project_residual, term_powers
from ddsense.dd.ambiguity import Support, alias_overlaps, cross_ambiguity, root_problem
from ddsense.dd.mmse import banded_mmse, remove_bias
from ddsense.dd.steps import cancel, relation
from ddsense.dd.zadoff_chu import pilot_spectrum, zadoff_chu
from ddsense.dd.zak import dfzt, idfzt
from ddsense.receivers.turbo.equalizer import equalize
from ddsense.receivers.turbo.exact import linear_mmse

GRIDS = pytest.mark.parametrize(("m", "n"), [(13, 5), (8, 4), (17, 1)])


def turn(turns):
    return np.exp(2j * np.pi * turns)


def literal_dfzt(spectrum, m, n, k, l):
    """At any integers k and l."""
    return sum(spectrum[(l + p * n) % (m * n)] * turn((l + p * n) * k / (m * n)) for p in range(m)) / m**0.5


def dense(bands):
    """Row i, column i − l holds H_f[i, l]."""
    width, carriers = bands.shape
    matrix = np.zeros((carriers, carriers), complex)
    for band, i in itertools.product(range(width), range(carriers)):
        matrix[i, (i - band + width // 2) % carriers] += bands[band, i]
    return matrix


@GRIDS
def test_zak_transforms(m, n):
    spectrum = gaussian(np.random.default_rng(1), m * n)
    grid = np.array([[literal_dfzt(spectrum, m, n, k, l) for l in range(n)] for k in range(m)])
    assert relative_error(dfzt(spectrum, n), grid) < 1e-6
    back = [sum(grid[k, i % n] * turn(-i * k / (m * n)) for k in range(m)) / m**0.5 for i in range(m * n)]
    assert relative_error(idfzt(grid), np.array(back)) < 1e-12
    assert relative_error(idfzt(grid), spectrum) < 1e-6


@GRIDS
def test_cross_ambiguity(m, n):
    received, pilot = gaussian(np.random.default_rng(2), 2, m * n)
    fast = cross_ambiguity(received, pilot, np.arange(-2, 3))
    for k, l in itertools.product((-3, 0, 1, m + 2), range(-2, 3)):
        literal = sum(
            literal_dfzt(received, m, n, a, b)
            * literal_dfzt(pilot, m, n, a - k, b - l).conj()
            * turn(-l * (a - k) / (m * n))
            for a, b in itertools.product(range(m), range(n))
        )
        assert fast[l + 2, k % (m * n)] == pytest.approx(literal, abs=1e-4)


@GRIDS
def test_theorem_1_equals_the_twisted_convolution(m, n):
    rng, support = np.random.default_rng(3), Support(-2, 3, 2)
    sent, taps = gaussian(rng, m * n), gaussian(rng, 5, 6)
    literal = np.zeros((m, n), complex)
    for (k, l), (row, column) in itertools.product(np.ndindex(m, n), np.ndindex(taps.shape)):
        delay, doppler = support.delays[column], support.dopplers[row]
        shifted = literal_dfzt(sent, m, n, k - delay, l - doppler)
        literal[k, l] += taps[row, column] * shifted * turn(doppler * (k - delay) / (m * n))

    bands = relation(taps[None], support, m * n)
    assert relative_error(dense(bands[0]) @ sent, idfzt(literal)) < 1e-6
    assert relative_error(cancel(np.zeros((1, m * n), np.complex64), bands, -sent), idfzt(literal)) < 1e-6


@pytest.mark.parametrize(("carriers", "root"), [(1445, 7), (1200, 7), (65, 3), (64, 5)])
def test_zadoff_chu_is_flat_and_its_ambiguity_lies_on_the_alias_line(carriers, root):
    n = np.arange(carriers)
    assert (
        relative_error(zadoff_chu(carriers, root), turn(-root * n * (n + carriers % 2) / (2 * carriers)))
        < 1e-9
    )
    pilot = pilot_spectrum(carriers, root)
    np.testing.assert_allclose(np.abs(pilot), 1, atol=1e-6)
    on_line = (n[:, None] + root * n) % carriers == 0
    np.testing.assert_allclose(np.abs(cross_ambiguity(pilot, pilot, n)) / carriers, on_line, atol=1e-5)


def test_crystallinity_means_that_sensing_returns_the_taps():
    rng, carriers, support = np.random.default_rng(4), 155, Support(-2, 9, 1)
    taps, verdicts = gaussian(rng, 3, 12), set()
    for root in (u for u in range(1, carriers) if math.gcd(u, carriers) == 1):
        pilot = pilot_spectrum(carriers, root)
        received = dense(relation(taps, support, carriers)) @ pilot
        sensed = cross_ambiguity(received, pilot, support.dopplers)[:, support.delays] / carriers
        verdicts.add(crystalline := not alias_overlaps(carriers, root, support))
        assert crystalline == (relative_error(sensed, taps) < 1e-5), root
    assert verdicts == {True, False}


@pytest.mark.parametrize(("root", "cause"), [(5, "not coprime"), (17, "not coprime"), (1, "overlaps")])
def test_a_bad_root_comes_with_one_that_works(root, cause):
    problem = root_problem(1445, root, Support(-4, 60, 1))
    assert cause in problem
    suggested = int(problem.split()[-2])
    assert math.gcd(suggested, 1445) == 1
    assert not alias_overlaps(1445, suggested, Support(-4, 60, 1))


def test_a_support_that_no_root_can_sense_is_refused():
    assert "no root works" in root_problem(65, 3, Support(-4, 20, 1))


@pytest.mark.parametrize("l_max", [0, 1, 2])
@pytest.mark.parametrize("carriers", [12, 61, 200])
def test_banded_mmse_equals_dense_mmse(l_max, carriers):
    rng, frames = np.random.default_rng(5), 19
    bands, received = gaussian(rng, frames, 2 * l_max + 1, carriers), gaussian(rng, frames, carriers)
    noise = np.geomspace(0.01, 3, frames, dtype=np.float32)
    estimate, error = banded_mmse(received[:, None], bands[:, None], noise[:, None])
    symbols, sinr = remove_bias(estimate, error)
    for frame in range(frames):
        matrix = dense(bands[frame])
        weights = np.linalg.solve(matrix.conj().T @ matrix + noise[frame] * np.eye(carriers), matrix.conj().T)
        through = weights @ matrix
        gain = np.diag(through).real
        disturbance = np.sum(np.abs(through) ** 2 + noise[frame] * np.abs(weights) ** 2, axis=1) - gain**2
        assert relative_error(estimate[frame], weights @ received[frame]) < 2e-4
        assert relative_error(symbols[frame] * gain, weights @ received[frame]) < 2e-4
        assert relative_error(sinr[frame], gain**2 / disturbance) < 2e-4


def test_a_series_in_time_equals_its_matrices():
    rng, carriers = np.random.default_rng(6), 80
    terms, (sent, received) = gaussian(rng, 1, 3, carriers), gaussian(rng, 2, 1, carriers)
    fourier, basis = np.fft.fft(np.eye(carriers), norm="ortho"), polynomials(carriers, 4)
    np.testing.assert_allclose(basis @ basis.T / carriers, np.eye(4), atol=1e-6)
    spreads = [fourier * polynomial @ fourier.conj().T for polynomial in basis]
    through = sum(spreads[q] @ (terms[0, q] * sent[0]) for q in range(3))
    assert relative_error(apply_series(terms, sent)[0], through) < 1e-6
    expected = np.array([spread @ (received[0] - through) for spread in spreads])
    assert relative_error(project_residual(received, terms, sent, 4)[0], expected) < 1e-6


def test_ici_share_matches_its_small_doppler_limit_and_the_series():
    assert ici_share(0.02, 1445) == pytest.approx((np.pi * 0.02) ** 2 / 6, rel=1e-3)
    assert ici_share(0.27, 1445) == pytest.approx(term_powers(0.27, 1445, 8)[1:].sum(), rel=1e-4)


@pytest.mark.parametrize("antennas", [1, 3])
def test_series_equaliser_reaches_dense_lmmse_where_the_channel_is_flat_in_frequency(antennas):
    rng, carriers, frames, noise = np.random.default_rng(7), 160, 400, 0.05
    weights = np.array([[0.8 - 0.3j, 0.25 + 0.2j, 0.03j], [0.1j, -0.3, 0.02], [-0.5, 0.1j, 0]])[:antennas]
    terms = np.broadcast_to(weights[:, None, :, None], (frames, antennas, 1, 3, carriers)).astype(
        np.complex64, order="C"
    )
    sent = gaussian(rng, frames, 1, carriers)
    received = apply_series(terms, sent[:, None]) + gaussian(rng, frames, antennas, 1, carriers) * noise**0.5
    ones = np.ones((frames, 1, carriers // 16), np.float32)
    nothing_known = SimpleNamespace(mean=0 * sent, unknown=ones, density=1, energy=1.0)
    by_block = np.repeat(ones[:, None], antennas, axis=1) * noise
    symbols, sinr = equalize(project_residual(received, None, None, 6), terms, nothing_known, by_block)
    # The matrix is circulant, so its LMMSE acts sample by sample in time.
    error = np.mean(noise / (np.sum(np.abs(weights @ polynomials(carriers, 3)) ** 2, axis=0) + noise))
    np.testing.assert_allclose(sinr, 1 / error - 1, rtol=0.01)
    assert np.mean(np.abs(symbols - sent) ** 2 * sinr) == pytest.approx(1, abs=5 / sent.size**0.5)


def test_exact_equaliser_equals_dense_lmmse_under_noise_that_changes_in_time():
    rng, carriers = np.random.default_rng(8), 96
    terms = np.fft.fft(gaussian(rng, 1, 2, 4, 9) * np.array([0.3, 0.2, 0.1, 0.03])[:, None], carriers).astype(
        np.complex64
    )
    noise = np.broadcast_to(np.where(np.arange(carriers) < 7, 0.5, 0.01), (1, 2, carriers)).astype(np.float32)
    received = apply_series(terms, gaussian(rng, 1, 1, carriers))
    estimate, error, _ = linear_mmse(received, terms, noise)

    inverse_fourier = np.fft.ifft(np.eye(carriers), norm="ortho")
    whitened = [
        polynomials(carriers, 4).T @ own * inverse_fourier / noise[0, 0, :, None] ** 0.5 for own in terms[0]
    ]
    matrix, heard = np.vstack(whitened), (received[0] @ inverse_fourier / noise[0] ** 0.5).ravel()
    covariance = np.linalg.inv(matrix.conj().T @ matrix + np.eye(carriers))
    expected = covariance.diagonal().real
    assert np.mean(np.abs(estimate[0] - covariance @ matrix.conj().T @ heard) ** 2) < 0.02 * expected.mean()
    # Seven probes on five carriers give each error to about a sixth.
    assert np.sqrt(np.mean(np.log(error[0] / expected) ** 2)) < 0.3
