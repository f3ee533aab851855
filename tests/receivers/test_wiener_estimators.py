"""The estimators `adaptive` and `matched`."""

import numpy as np
import pytest
from path_files import rays, save
from physics_support import relative_error
from scipy.special import j0

from ddsense import draw_frames, simulate

pytestmark = pytest.mark.filterwarnings("ignore:the estimator matched|a path's fixed Doppler")


def estimate(drawn, frames=slice(None)):
    return next(drawn.scheme.receiver.receive(drawn.received[frames], drawn.scheme.codec)).estimate


def test_matched_equals_the_dense_wiener_filter_on_staggered_pilots():
    delays_s, powers, nu_max_hz = np.array([0, 0.7e-6, 2e-6]), np.array([4, 2, 1]) / 7, 100
    paths = [
        {"delay_ns": 1e9 * d, "power_db": 10 * np.log10(p)} for d, p in zip(delays_s, powers, strict=True)
    ]
    drawn = draw_frames(
        "comb_lmmse",
        tpnr_db=5,
        nu_max_hz=nu_max_hz,
        mcs=2,
        frames=4,
        waveform={"prbs": 4},
        channel={"paths": paths, "doppler_spectrum": "jakes"},
        options={"estimator": "matched", "symbols": 7, "pilot_spacing": 6},
    )
    waveform, pilots = drawn.scheme.link.waveform, drawn.scheme.pilots().ravel()
    symbol, carrier = (np.subtract.outer(x, x) for x in np.divmod(np.arange(len(pilots)), 48))
    in_frequency = np.exp(-2j * np.pi * carrier[..., None] * 15e3 * delays_s) @ powers
    covariance, on = j0(2 * np.pi * nu_max_hz * waveform.period_s * symbol) * in_frequency, pilots != 0
    seen = covariance[on][:, on] + drawn.noise_variance * np.eye(on.sum())
    at_pilots = drawn.received.reshape(4, -1)[:, on] / pilots[on]
    expected = (covariance[:, on] @ np.linalg.solve(seen, at_pilots.T)).T
    assert relative_error(estimate(drawn).reshape(4, -1), expected) < 1e-3


def test_matched_says_that_it_knows_more():
    point = {"tpnr_db": 10, "nu_max_hz": 0, "mcs": 2, "frames": 1, "waveform": {"prbs": 4}}
    with pytest.warns(UserWarning, match="knows more than the other receivers"):
        simulate("ofdm_symbol", options={"estimator": "matched"}, **point)


def test_on_a_comb_adaptive_lies_between_lmmse_and_matched():
    point = {"tpnr_db": 7, "nu_max_hz": 2000, "pdr_db": 3, "mcs": 6, "frames": 1000}
    lmmse, adaptive, matched = (
        simulate("comb_lmmse", options={"estimator": name}, **point)
        for name in ("lmmse", "adaptive", "matched")
    )
    assert matched.nmse < adaptive.nmse < 0.6 * lmmse.nmse
    assert adaptive.block_errors < lmmse.block_errors - 3 * lmmse.block_errors**0.5


def test_adaptive_learns_that_a_terminal_is_slower_than_it_could_be():
    """The weak path makes the receivers expect 1500 Hz."""
    paths = [{"delay_ns": 0}, {"delay_ns": 900}, {"delay_ns": 0, "power_db": -60, "doppler_hz": 1500}]
    point = {"tpnr_db": 15, "nu_max_hz": 30, "mcs": 2, "frames": 16, "waveform": {"prbs": 12}}
    lmmse, adaptive = (
        simulate("ofdm_slot", channel={"paths": paths}, options={"estimator": name}, **point).nmse
        for name in ("lmmse", "adaptive")
    )
    assert adaptive < lmmse / 3


@pytest.mark.parametrize("estimator", ["adaptive", "matched"])
def test_a_frames_estimate_does_not_depend_on_the_others(estimator):
    point = {"tpnr_db": 8, "nu_max_hz": 900, "mcs": 2, "frames": 5, "waveform": {"prbs": 6}}
    channel = {"model": "TDL-D", "rx_antennas": 2}
    drawn = draw_frames("ofdm_slot", channel=channel, options={"estimator": estimator}, **point)
    assert relative_error(estimate(drawn, slice(3, 4)), estimate(drawn)[3:4]) < 1e-4


@pytest.mark.parametrize("scheme", ["comb_lmmse", "comb_turbo"])
@pytest.mark.filterwarnings("ignore:pilots on")
def test_a_line_of_sight_is_not_taken_for_its_alias_on_a_sparse_comb(scheme):
    point = {"tpnr_db": 20, "nu_max_hz": 200, "mcs": 4, "frames": 64, "waveform": {"prbs": 24}}
    assert simulate(scheme, channel={"model": "HST-SFN"}, options={"pilot_spacing": 20}, **point).bler < 0.04


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("ofdm_slot", {"estimator": "adaptive"}),
        ("ofdm_slot", {"estimator": "matched"}),
        ("comb_lmmse", {"pilot_spacing": 8, "symbols": 4, "interleave": True}),
        ("dd_sensing", {"remove_offset": True}),
    ],
)
@pytest.mark.parametrize("kind", ["offset", "HST", "HST-SFN", "file"])
def test_they_work_with_antennas_retransmissions_a_precoder_and_an_amplifier(tmp_path, scheme, options, kind):
    channel = {
        "offset": {"model": "EVA", "frequency_offset_hz": 300},
        "file": {"file": save(tmp_path / "p.npz", **rays(antennas=2, fastest_hz=400)), "normalize": "frame"},
    }.get(kind, {"model": kind})
    point = {
        "nu_max_hz": 400,
        "mcs": 4,
        "frames": 16,
        "waveform": {"prbs": 12},
        "amplifier": {"model": "rapp"},
    }
    point |= {"channel": channel | {"rx_antennas": 2}}
    point |= {"options": options | {"max_transmissions": 4, "precoder": "dft"}}
    assert simulate(scheme, tpnr_db=15, **point).bler == 0
    weak_db = -2 if scheme == "dd_sensing" else -6
    first, *_, last = simulate(scheme, tpnr_db=weak_db, **point).bler_by_transmission
    assert last < first


def test_lmmse_is_refused_on_the_staggered_comb_of_a_slot():
    with pytest.raises(ValueError, match="for staggered ones use adaptive"):
        simulate("comb_lmmse", tpnr_db=5, nu_max_hz=0, mcs=2, options={"estimator": "lmmse", "symbols": 2})
