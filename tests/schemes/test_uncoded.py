"""Uncoded bit errors against closed forms, on one antenna and several."""

import math

import numpy as np
import pytest
from physics_support import decibels, gaussian, relative_error
from scipy.stats import norm

import ddsense
from ddsense.schemes.registry import BUILT_IN

FLAT = {"paths": [{"delay_ns": 0}]}


def assert_covers(result, expected):
    assert result.raw_ber_low < expected < result.raw_ber_high < 1.5 * result.raw_ber_low


def mrc_ber(snr_per_bit, antennas):
    """Of BPSK on independent Rayleigh branches."""
    wrong = (1 - math.sqrt(snr_per_bit / (1 + snr_per_bit))) / 2
    return wrong**antennas * sum(math.comb(antennas - 1 + k, k) * (1 - wrong) ** k for k in range(antennas))


@pytest.mark.parametrize(("mcs", "tpnr_db"), [(4, 5), (12, 11)])
def test_awgn(mcs, tpnr_db):
    point = {"nu_max_hz": 0, "frames": 160, "channel": {"model": "AWGN"}, "confidence": 0.999}
    result = ddsense.simulate("perfect_csi", tpnr_db=tpnr_db, mcs=mcs, **point)
    x = math.sqrt(10 ** (tpnr_db / 10) / (1 if mcs == 4 else 5))
    assert_covers(
        result, norm.sf(x) if mcs == 4 else (3 * norm.sf(x) + 2 * norm.sf(3 * x) - norm.sf(5 * x)) / 4
    )
    assert result.ebn0_db == pytest.approx(tpnr_db - decibels(result.info_bits / 1445))


@pytest.mark.parametrize(("antennas", "tpnr_db"), [(1, 8), (2, 3), (4, -1), (8, -4)])
@pytest.mark.parametrize("spectrum", ["single", "jakes"])
def test_maximum_ratio_combining_on_flat_rayleigh_fading(antennas, tpnr_db, spectrum):
    channel = FLAT | {"rx_antennas": antennas, "doppler_spectrum": spectrum}
    point = {"nu_max_hz": 0, "mcs": 0, "frames": 3200, "waveform": {"prbs": 4}, "options": {"iterations": 1}}
    result = ddsense.simulate("perfect_csi", tpnr_db=tpnr_db, channel=channel, confidence=0.999, **point)
    assert_covers(result, mrc_ber(10 ** (tpnr_db / 10) / 2, antennas))


@pytest.mark.parametrize("scheme", [name for name in BUILT_IN if name != "perfect_csi"])
def test_every_receiver_combines_by_maximum_ratio(scheme):
    """With a pilot 30 dB above the data the channel is as good as known."""
    point = {"nu_max_hz": 0, "pdr_db": 30, "mcs": 0, "waveform": {"prbs": 20}, "confidence": 0.999}
    point |= {"channel": FLAT | {"rx_antennas": 3}, "frames": 160 if "slot" in scheme else 640}
    data_energy = ddsense.draw_frames(scheme, tpnr_db=0, **point | {"frames": 1}).scheme.data_energy
    result = ddsense.simulate(scheme, tpnr_db=-3 - decibels(data_energy), **point)
    # The paper's receiver loses a tenth of a dB more: it takes the data on its support for pilot.
    assert (
        result.raw_ber_low * 0.9 < mrc_ber(10**-0.3 / 2, 3) < result.raw_ber_high < 1.5 * result.raw_ber_low
    )


def test_the_interval_allows_for_errors_that_come_together():
    point = {"tpnr_db": 8, "nu_max_hz": 0, "mcs": 0, "frames": 96, "channel": FLAT, "waveform": {"prbs": 4}}
    runs = [
        ddsense.simulate("perfect_csi", seed=seed, options={"iterations": 1}, **point) for seed in range(200)
    ]
    covered = np.mean([run.raw_ber_low < mrc_ber(10**0.8 / 2, 1) < run.raw_ber_high for run in runs])
    assert covered == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 200) ** 0.5)


@pytest.mark.parametrize("l_max", [0, 1])
def test_the_papers_equaliser_on_several_antennas_equals_dense_mmse(l_max):
    rng, carriers, noise = np.random.default_rng(1), 30, np.array([0.3, 0.1, 1.0])
    received, bands = gaussian(rng, 2, 3, 2, carriers), gaussian(rng, 2, 3, 2, 2 * l_max + 1, carriers)
    symbols, sinr = ddsense.dd.equalize(received, bands, noise[:, None])
    shifts = [np.roll(np.eye(carriers), l, axis=0) for l in range(-l_max, l_max + 1)]
    whitened = [np.einsum("li,lij->ij", bands[1, a, 1], shifts) / noise[a] ** 0.5 for a in range(3)]
    matrix, heard = np.vstack(whitened), (received[1, :, 1] / noise[:, None] ** 0.5).ravel()
    inverse = np.linalg.inv(matrix.conj().T @ matrix + np.eye(carriers))
    error = inverse.diagonal().real
    assert relative_error(symbols[1, 1], inverse @ matrix.conj().T @ heard / (1 - error)) < 1e-4
    assert relative_error(sinr[1, 1], 1 / error - 1) < 1e-4


class Plain(ddsense.Scheme):
    has_pilot = False

    def receive(self, received):
        yield ddsense.Pass(self.codec.decode(received[:, 0], 1 / self.link.noise_variance).payload)


class Summing(Plain):
    takes_antennas = True

    def receive(self, received):
        sinr = self.link.rx_antennas / self.link.noise_variance
        yield ddsense.Pass(self.codec.decode(received.mean(axis=1)[:, 0], sinr).payload)


def test_a_users_scheme_gets_several_antennas_only_if_it_takes_them():
    point = {
        "tpnr_db": 0,
        "nu_max_hz": 0,
        "mcs": 4,
        "frames": 64,
        "channel": {"model": "AWGN", "rx_antennas": 4},
    }
    with pytest.raises(ValueError, match=r"rx_antennas is 4.*takes_antennas"):
        ddsense.simulate(Plain, **point)
    assert_covers(ddsense.simulate(Summing, confidence=0.999, **point), norm.sf(2))
