"""The receivers and the ceiling, through a precoder."""

from functools import partial

import numpy as np
import pytest
from orderings import dense_lmmse_errors
from physics_support import gaussian, relative_error, sigma

import ddsense
from ddsense import receivers, signals
from ddsense.channel.waveform import Waveform
from ddsense.receivers.despreading import even_out
from ddsense.study import study_from_mapping

PRECODERS = ("dft", "zak", "afdm")
SMALL = {"waveform": {"prbs": 12}, "channel": {"delay_spread_ns": 100}}


@pytest.mark.parametrize("name", PRECODERS)
def test_evening_out_gives_the_unbiased_lmmse_estimate_of_the_whole_matrix(name):
    rng, signal, prior = np.random.default_rng(1), signals.overlaid(Waveform(prbs=4), precoder=name), 0.6
    (heard, mean), sinr = gaussian(rng, 2, 48), rng.exponential(5, 48).astype(np.float32)
    symbols, evened = even_out(signal, heard, sinr, mean, prior)

    matrix = signal.place(np.eye(48, dtype=np.complex64))[:, 0].T
    covariance = np.linalg.inv(matrix.conj().T * sinr @ matrix + np.eye(48) / prior)
    error = covariance.diagonal().real
    step = covariance @ matrix.conj().T @ (sinr * (heard - mean)) / (1 - error / prior)
    assert relative_error(signal.despread(symbols), matrix.conj().T @ mean + step) < 1e-4
    assert relative_error(signal.despread_variance(evened), 1 / error - 1 / prior) < 1e-4


def test_on_awgn_with_the_true_channel_no_precoder_changes_the_bler():
    point = {"tpnr_db": 4.1, "nu_max_hz": 0, "mcs": 11, "frames": 1024, "waveform": {"prbs": 12}}
    plain, *spread = (
        ddsense.simulate("perfect_csi", channel={"model": "AWGN"}, options={"precoder": name}, **point).bler
        for name in ("none", *PRECODERS)
    )
    assert 0.1 < plain < 0.9
    assert spread == pytest.approx([plain] * 3, abs=3.5 * 2**0.5 * sigma(plain, 1024))


@pytest.mark.parametrize("name", PRECODERS)
@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("dd_sensing", {"symbols": 2}),
        ("dd_turbo", {"symbols": 3, "interleave": True}),
        ("comb_turbo", {"pilot_spacing": 12}),
        ("ofdm_symbol", {"estimator": "lmmse"}),
        ("ofdm_slot", {}),
        ("ofdm_slot_turbo", {"dmrs_symbols": 2}),
        ("perfect_csi", {}),
    ],
)
def test_every_scheme_works_through_a_precoder_on_two_antennas_and_gains_by_resending(scheme, options, name):
    link = SMALL | {"channel": {"model": "TDLA30", "rx_antennas": 2}, "nu_max_hz": 200, "mcs": 12}
    link |= {"frames": 16, "options": options | {"precoder": name, "max_transmissions": 3}}
    assert ddsense.simulate(scheme, tpnr_db=22, **link).block_errors == 0
    first, _, last = ddsense.simulate(scheme, tpnr_db=3, **link).bler_by_transmission
    assert last <= first / 2 > 0


def test_zak_otfs_is_the_papers_scheme_with_that_precoder():
    point = {"tpnr_db": 10, "nu_max_hz": 2000, "mcs": 6, "frames": 32, **SMALL}
    own, paired = (
        ddsense.simulate("zak_otfs", **point),
        ddsense.simulate("dd_sensing", options={"precoder": "zak"}, **point),
    )
    assert own.block_errors > 0
    assert (own.bler_by_iteration, own.nmse_full) == (paired.bler_by_iteration, paired.nmse_full)


@pytest.mark.parametrize(
    ("transforms", "name"),
    [([partial(f, norm="ortho") for f in (np.fft.fft, np.fft.ifft)], "dft"), ([np.negative] * 2, "none")],
)
def test_a_users_precoder_does_as_well_as_the_built_in_signal_that_it_equals(transforms, name):
    class Own(ddsense.Pairing):
        def pair(self):
            signal = signals.precoded(signals.overlaid(self.link.waveform), *transforms)
            return receivers.Turbo(signal, self.link)

    point = {"tpnr_db": 9, "nu_max_hz": 1000, "pdr_db": -6, "mcs": 9, "frames": 256, "waveform": {"prbs": 12}}
    built_in = ddsense.simulate("dd_turbo", options={"precoder": name}, **point).bler
    assert 0.1 < built_in < 0.9
    assert ddsense.simulate(Own, **point).bler == pytest.approx(built_in, abs=2 * sigma(built_in, 256))


def test_a_misjudged_gain_at_one_end_of_a_dft_spread_symbol_does_not_confirm_itself():
    """If it does, frames fail on good channels, and the DFT loses half as many again as AFDM."""
    point = {"tpnr_db": 13, "nu_max_hz": 2000, "pdr_db": -10.5, "mcs": 14, "frames": 384}
    dft, afdm = (ddsense.simulate("dd_turbo", options={"precoder": p}, **point).bler for p in ("dft", "afdm"))
    assert dft < 1.3 * afdm < 0.2


def test_the_ceiling_knows_which_dft_spread_symbols_an_echo_hits():
    paths = [{"delay_ns": 4700, "power_db": 0}]
    waveform = {
        "delay_bins": 19,
        "doppler_bins": 1,
        "subcarrier_spacing_khz": 30,
        "cyclic_prefix_us": "normal",
    }
    link = {"waveform": waveform, "channel": {"model": "paths", "paths": paths, "gains": "fixed"}}
    with pytest.warns(UserWarning, match="beyond the cyclic prefix"):
        result = ddsense.simulate(
            "perfect_csi", tpnr_db=30, nu_max_hz=0, mcs=14, frames=96, options={"precoder": "dft"}, **link
        )
    assert result.block_errors <= 3  # with one error for all symbols, a third fail


@pytest.mark.parametrize("name", PRECODERS)
def test_the_ceiling_is_no_worse_than_a_dense_lmmse_where_a_null_moves_within_the_symbol(name):
    paths = [{"delay_ns": 1550, "doppler_hz": 830}, {"delay_ns": 1110}, {"delay_ns": 0, "power_db": -8}]
    setting = {"scheme": "perfect_csi", "tpnr_db": 27, "nu_max_hz": 1440, "mcs": 20, "waveform": {"prbs": 6}}
    setting |= {"channel": {"paths": paths, "gains": "fixed"}, "options": {"precoder": name}}
    assert ddsense.simulate(**setting, frames=128).block_errors <= dense_lmmse_errors(setting, 128) + 2


@pytest.mark.parametrize(
    ("scheme", "options", "prbs", "cause"),
    [
        ("comb_turbo", {"precoder": "zak", "pilot_spacing": 20}, 12, "whole rows of 12 Doppler bins"),
        ("ofdm_slot", {"precoder": "dft", "pilot_pattern": "type2"}, 12, "DM-RS of type 1"),
        ("ofdm_slot_turbo", {"precoder": "dft", "data_on_dmrs_symbols": True}, 12, "no data beside them"),
        ("ofdm_slot", {"precoder": "dft"}, 52, "such as 50, not 52"),
        ("dd_turbo", {"precoder": "otfs"}, 12, "afdm"),
    ],
)
def test_a_precoder_that_does_not_fit_is_refused(scheme, options, prbs, cause):
    with pytest.raises(ValueError, match=cause):
        ddsense.simulate(scheme, tpnr_db=9, nu_max_hz=0, mcs=3, waveform={"prbs": prbs}, options=options)


def test_a_study_leaves_out_the_default_variants_that_a_precoder_rules_out():
    grid = {"tpnr_db": 9, "nu_max_hz": 0, "pdr_db": 3, "mcs": 3}
    study = study_from_mapping({"name": "a", "grid": grid, "schemes": {"ofdm_slot": {"precoder": "dft"}}})
    assert list(study.setups("ofdm_slot")) == [f"pilot_pattern=type1 dmrs_symbols={n}" for n in range(1, 5)]
    assert study_from_mapping(study.resolved()).resolved() == study.resolved()


@pytest.mark.parametrize(
    "options", [{"precoder": "dft"}, {"pilot_pattern": "type1", "data_on_dmrs_symbols": False}]
)
def test_symbols_of_pilots_alone_do_not_lead_the_turbo_receiver_astray_at_a_high_tpnr(options):
    point = {"tpnr_db": 45, "nu_max_hz": 2000, "pdr_db": 3, "mcs": 16, "frames": 16, **SMALL}
    result = ddsense.simulate("ofdm_slot_turbo", options=options | {"dmrs_symbols": 3}, **point)
    assert result.block_errors == 0 and result.nmse < 0.3
