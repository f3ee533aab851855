"""Whole links against closed forms and a separate simulation."""

import numpy as np
import pytest
from physics_support import decibels, gaussian, reference_rows, relative_error, sigma
from scipy.special import j0

from ddsense import signals, simulate
from ddsense.channel.waveform import Waveform
from ddsense.nr.dmrs import dmrs_carriers
from ddsense.receivers.one_tap.layout import layout_of
from ddsense.receivers.one_tap.linear import Linear
from ddsense.receivers.one_tap.lmmse import Lmmse
from ddsense.schemes.registry import BUILT_IN


@pytest.mark.parametrize(
    ("nu_max_hz", "expected_db"),
    [
        (0, [1.6, -8.1, -16.4, -20.0, -20.6]),
        (2000, [1.7, -8.1, -16.0, -19.3, -19.8]),
        (4000, [1.8, -7.8, -15.2, -17.8, -18.2]),
    ],
)
def test_nmse_agrees_with_a_separate_simulation(nu_max_hz, expected_db):
    options = {"l_max": 1, "iterations": 1, "decoder_iterations": 1}
    for pdr_db, expected in zip(range(-10, 31, 10), expected_db, strict=True):
        result = simulate(
            "dd_sensing", tpnr_db=12, nu_max_hz=nu_max_hz, pdr_db=pdr_db, mcs=0, frames=800, options=options
        )
        # Frame energy scatters by about 45 %: 0.16 dB in the reference's 150 frames, 0.07 dB in these.
        assert decibels(result.nmse) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("pdr_db", [-10, 5, 30])
def test_nmse_equals_the_papers_formula_where_nothing_leaks(pdr_db):
    pdr, size = 10 ** (pdr_db / 10), 65 * 3
    options = {"l_max": 1, "delay_taps": [-4, 60], "iterations": 1}
    result = simulate(
        "dd_sensing",
        tpnr_db=12,
        nu_max_hz=0,
        pdr_db=pdr_db,
        mcs=0,
        frames=200,
        channel={"model": "AWGN"},
        options=options,
    )
    expected = size / 1445 * (1 / pdr + (1 + 1 / pdr) / 10**1.2)
    assert result.nmse == pytest.approx(expected, rel=4 / (size * 200) ** 0.5)
    assert result.nmse_full == pytest.approx(result.nmse, rel=1e-3)


@pytest.mark.parametrize(
    "row", reference_rows("dd_sensing_bler"), ids=lambda row: f"{row['tpnr_db']}dB-{row['nu_max_hz']}Hz"
)
def test_bler_agrees_with_a_separate_simulation(row):
    point = {key: int(row[key]) for key in ("tpnr_db", "nu_max_hz", "pdr_db", "mcs")}
    result = simulate("dd_sensing", frames=2000, options={"l_max": int(row["l_max"])}, **point)
    for found, expected in (
        (result.bler_by_iteration[0], float(row["bler_pass_1"])),
        (result.bler, float(row["bler"])),
    ):
        chance = 2 * sigma(found, 2000)
        assert expected / 1.6 - chance < found < expected * 1.6 + chance


@pytest.mark.parametrize(
    "scheme", [pytest.param(name, marks=[pytest.mark.slow] * ("turbo" in name)) for name in BUILT_IN]
)
@pytest.mark.parametrize(("nu_max_hz", "mcs"), [(0, 22), (2000, 12), (4000, 6), (4000, 20)])
def test_bler_does_not_rise_with_tpnr(scheme, nu_max_hz, mcs):
    frames = 16 if "slot" in scheme else 64
    variants = [{}, {"estimator": "lmmse"}] if scheme in ("ofdm_symbol", "ofdm_slot") else [{}]
    for options in variants:
        point = {"nu_max_hz": nu_max_hz, "pdr_db": -3, "mcs": mcs, "frames": frames, "options": options}
        errors = [simulate(scheme, tpnr_db=tpnr_db, **point).block_errors for tpnr_db in (20, 35, 60)]
        # The draws are shared, so only frames on the edge change sides: allow one standard deviation.
        assert np.all(np.diff(errors) <= np.sqrt(errors[:-1])), options


@pytest.mark.parametrize(
    ("scheme", "options", "nu_max_hz", "pdr_db", "passes", "fails"),
    [  # The MCS a step below and two steps above the separate simulation's best at 12 dB.
        ("dd_sensing", {"l_max": 0}, 0, -2, 8, 12),
        ("ofdm_symbol", {}, 2000, 0, 10, 13),
        ("ofdm_symbol", {"estimator": "lmmse"}, 2000, 0, 11, 14),
        ("ofdm_slot", {}, 2000, 0, 3, 6),
        ("perfect_csi", {}, 0, 0, 13, 16),
    ],
)
def test_best_mcs_is_within_a_step_of_a_separate_simulation(
    scheme, options, nu_max_hz, pdr_db, passes, fails
):
    point = {"tpnr_db": 12, "nu_max_hz": nu_max_hz, "pdr_db": pdr_db, "frames": 400, "options": options}
    assert simulate(scheme, mcs=passes, **point).bler < 0.1 < simulate(scheme, mcs=fails, **point).bler


def test_zak_otfs_matches_dd_sensing_on_a_flat_channel():
    """Both then see white noise, whichever unitary transform carries the data."""
    point = {
        "tpnr_db": 3.2,
        "nu_max_hz": 0,
        "pdr_db": 0,
        "mcs": 6,
        "frames": 600,
        "channel": {"model": "AWGN"},
    }
    plain, spread = (simulate(scheme, **point).bler for scheme in ("dd_sensing", "zak_otfs"))
    assert 0.05 < plain < 0.95
    assert spread == pytest.approx(plain, abs=4 * sigma(plain, 300))


def slot_layout(pattern, carriers, dmrs_symbols):
    waveform = Waveform(delay_bins=carriers, doppler_bins=1)
    return layout_of(signals.dmrs(waveform, pattern, dmrs_symbols=dmrs_symbols))


@pytest.mark.parametrize("pattern", ["type1", "type2"])
def test_linear_estimator_reproduces_a_plane(pattern):
    symbols, carriers = np.indices((14, 61))
    plane = (1 + 0.1j * symbols + (0.02 - 0.01j) * carriers).astype(np.complex64)[None]
    at_pilots = np.ascontiguousarray(plane[:, [2, 7, 11]][..., dmrs_carriers(pattern, 61)])
    ones = np.ones(1, np.float32)
    assert (
        relative_error(
            Linear(slot_layout(pattern, 61, 3), 0.0)(at_pilots.reshape(1, -1), ones, ones)[0], plane
        )
        < 1e-6
    )


@pytest.mark.parametrize("pattern", ["type1", "type2"])
def test_lmmse_estimator_equals_the_dense_wiener_filter(pattern):
    carriers, turns, noise, power = 60, 0.05, 0.1, 1.7
    symbol, carrier = (index.ravel() for index in np.indices((14, carriers)))
    apart = np.subtract.outer(carrier, carrier) / carriers
    covariance = power * j0(2 * np.pi * turns * np.subtract.outer(symbol, symbol))
    covariance = covariance * np.sinc(7 * apart) * np.exp(-2j * np.pi * 2.5 * apart)  # delays −1 to 6
    on = np.isin(symbol, (2, 11)) & np.isin(carrier, dmrs_carriers(pattern, carriers))
    at_pilots = gaussian(np.random.default_rng(1), 1, 2, on.sum() // 2)
    estimator = Lmmse(slot_layout(pattern, carriers, 2), turns, (-1, 6), 0.0)
    gains, error, (noise,) = estimator(at_pilots.reshape(1, -1), np.float32([noise]), np.float32([power]))
    weights = covariance[:, on] @ np.linalg.inv(covariance[on][:, on] + noise * np.eye(on.sum()))
    assert relative_error(gains.ravel(), weights @ at_pilots.ravel()) < 1e-4
    assert relative_error(error.ravel(), np.diag(covariance - weights @ covariance[on]).real) < 1e-3


def test_lmmse_is_as_accurate_in_blocks_as_in_one_piece():
    point = {"tpnr_db": 12, "nu_max_hz": 0, "mcs": 4, "frames": 200, "options": {"estimator": "lmmse"}}
    whole, blocks = (simulate("ofdm_symbol", waveform={"doppler_bins": n}, **point).nmse for n in (5, 15))
    assert decibels(blocks / whole) == pytest.approx(0, abs=0.6)


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(
    "waveform", [{"delay_bins": 64, "doppler_bins": 4}, {"delay_bins": 101, "doppler_bins": 3}]
)
def test_other_waveforms_work(scheme, waveform):
    assert simulate(scheme, tpnr_db=25, nu_max_hz=500, mcs=3, frames=48, waveform=waveform).block_errors <= 1


@pytest.mark.parametrize(
    ("channel", "options"),
    [
        ({"model": "AWGN"}, {}),
        ({"paths": [{"delay_ns": 1845.4}], "gains": "fixed"}, {"delay_taps": [35, 45]}),
    ],
)
def test_dd_sensing_assumes_no_leakage_where_there_is_none(channel, options):
    point = {"tpnr_db": 30, "nu_max_hz": 0, "pdr_db": 5, "mcs": 24, "frames": 32}
    assert simulate("dd_sensing", channel=channel, options=options, **point).block_errors == 0


@pytest.mark.parametrize("pdr_db", [-10, -100])
def test_passes_that_diverge_end_as_block_errors(pdr_db):
    result = simulate(
        "dd_sensing",
        tpnr_db=12,
        nu_max_hz=2000,
        pdr_db=pdr_db,
        mcs=6,
        frames=16,
        options={"iterations": 64, "l_max": 1},
    )
    assert result.bler == 1
    assert 1 < result.nmse_full < np.inf
