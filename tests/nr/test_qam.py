import itertools

import numpy as np
import pytest
from physics_support import gaussian, sigma
from scipy.special import erfc, logsumexp, softmax

from ddsense.nr import qam

pytestmark = pytest.mark.parametrize("order", [2, 4, 6, 8])


def constellation(order):
    """Every label and its symbol, by the formulas of TS 38.211 5.1.3 to 5.1.6."""
    labels = np.array(list(itertools.product((0, 1), repeat=order)), np.uint8)
    part = {
        2: lambda s: s[0] / np.sqrt(2),
        4: lambda s: s[0] * (2 - s[1]) / np.sqrt(10),
        6: lambda s: s[0] * (4 - s[1] * (2 - s[2])) / np.sqrt(42),
        8: lambda s: s[0] * (8 - s[1] * (4 - s[2] * (2 - s[3]))) / np.sqrt(170),
    }[order]
    signs = 1 - 2.0 * labels.T
    return labels, part(signs[::2]) + 1j * part(signs[1::2])


def test_symbols_follow_the_standard(order):
    labels, points = constellation(order)
    np.testing.assert_allclose(qam.modulate(labels.T[None].copy())[0], points, atol=1e-6)


def test_llrs_and_soft_symbols_equal_sums_over_the_constellation(order):
    rng, (labels, points) = np.random.default_rng(order), constellation(order)
    symbols, sinr = gaussian(rng, 1, 37), rng.uniform(0, 4, (1, 37)).astype(np.float32)
    prior = rng.normal(0, 2, (1, order, 37)).astype(np.float32)
    likelihood = -(np.abs(symbols - points[:, None]) ** 2) * sinr
    for given, metric in ((None, likelihood), (prior, likelihood - labels @ prior[0])):
        posterior = np.array(
            [logsumexp(metric[bit == 0], 0) - logsumexp(metric[bit == 1], 0) for bit in labels.T]
        )
        extrinsic = posterior if given is None else posterior - prior[0]
        np.testing.assert_allclose(qam.demap(symbols, sinr, order, given)[0], extrinsic, atol=1e-3)
    mean, variance = qam.soft_symbols(symbols, sinr, prior)
    weights = softmax(metric, axis=0)
    np.testing.assert_allclose(mean[0], points @ weights, atol=1e-4)
    np.testing.assert_allclose(variance[0], np.abs(points) ** 2 @ weights - np.abs(mean[0]) ** 2, atol=1e-4)


def test_uncoded_bit_error_rate_matches_its_closed_form(order):
    """Cho and Yoon, IEEE Trans. Commun. 50(7), 2002, for Gray-labelled square QAM."""
    rng, count, side = np.random.default_rng(order), 100_000, 2 ** (order // 2)
    snr = 1.3 * (2**order - 1)
    expected = 0.0
    for k in range(1, order // 2 + 1):
        i = np.arange(side - side // 2**k)
        weight = (-1.0) ** (i * 2 ** (k - 1) // side) * (
            2 ** (k - 1) - np.floor(i * 2 ** (k - 1) / side + 0.5)
        )
        expected += weight @ erfc((2 * i + 1) * np.sqrt(1.5 * snr / (2**order - 1))) / side / (order // 2)
    bits = rng.integers(0, 2, (1, order, count), dtype=np.uint8)
    received = qam.modulate(bits) + gaussian(rng, 1, count) / snr**0.5
    llr = qam.demap(received, np.full((1, count), snr, np.float32), order)
    assert np.mean((llr < 0) != bits) == pytest.approx(expected, abs=4 * sigma(expected, bits.size))
