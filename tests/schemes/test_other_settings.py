"""Inputs far from the paper's, on which a plausible wrong answer is easy to give."""

import numpy as np
import pytest
from orderings import dense_lmmse_errors, draw_setting, violations

from ddsense import simulate
from ddsense.nr import TransportBlock
from ddsense.nr.mcs import mcs_count

ONE_PRB = {"delay_bins": 12, "doppler_bins": 1}
ECHO = {"gains": "fixed", "paths": [{"delay_ns": 0}, {"delay_ns": 10000, "power_db": -3}]}
PED_DELAYS_NS = (0, 310, 710, 1090, 1730, 2510)
quietly = pytest.mark.filterwarnings("ignore:the last path \\(|a path's fixed Doppler")


@pytest.mark.parametrize("shift_hz", [15000, -22000, 30000])
def test_the_ceiling_loses_nothing_on_a_unitary_channel(shift_hz):
    point = {"nu_max_hz": 30000, "mcs": 24, "frames": 16, "waveform": {"delay_bins": 61}}
    shifted = {"gains": "fixed", "paths": [{"delay_ns": 0, "doppler_hz": shift_hz}]}
    # MCS 24 needs about 16.3 dB on AWGN.
    for tpnr_db in (17.5, 50):
        assert simulate("perfect_csi", tpnr_db=tpnr_db, channel=shifted, **point).block_errors == 0


@quietly
@pytest.mark.parametrize(
    ("nu_max_hz", "mcs", "channel"),
    [(4000, 28, {}), (7500, 24, {}), (500, 17, ECHO)],
    ids=["4000", "7500", "echo"],
)
def test_a_full_matrix_lmmse_does_not_beat_the_ceiling(nu_max_hz, mcs, channel):
    setting = {"scheme": "perfect_csi", "tpnr_db": 50, "nu_max_hz": nu_max_hz, "mcs": mcs, "channel": channel}
    setting["waveform"] = {"delay_bins": 24, "doppler_bins": 12}
    dense = dense_lmmse_errors(setting, 64)
    assert simulate(**setting, frames=64).block_errors <= dense + 1 + np.sqrt(dense)


@quietly
@pytest.mark.parametrize(
    ("scheme", "options", "mcs"),
    [
        ("ofdm_symbol", {"estimator": "lmmse"}, 13),
        ("ofdm_symbol", {"pilot_pattern": "type1"}, 10),
        ("dd_sensing", {}, 5),
        ("dd_turbo", {}, 13),
    ],
)
def test_an_echo_past_the_prefix_does_not_make_errors_rise_with_the_tpnr(scheme, options, mcs):
    point = {"nu_max_hz": 0, "mcs": mcs, "frames": 48, "channel": ECHO, "options": options}
    low, *higher = (simulate(scheme, tpnr_db=tpnr_db, **point).block_errors for tpnr_db in (15, 30, 40))
    assert low < 40
    assert max(higher) <= low + np.sqrt(low)


@pytest.mark.parametrize("channel", [{"model": "AWGN"}, {"paths": [{"delay_ns": 0, "doppler_hz": 0}]}])
def test_a_doppler_that_no_path_follows_changes_nothing(channel):
    point = {"tpnr_db": 50, "mcs": 16, "frames": 16, "channel": channel, "waveform": {"prbs": 20}}
    still, told = (simulate("ofdm_slot", nu_max_hz=nu_max_hz, **point) for nu_max_hz in (0, 2000))
    assert (told.block_errors, told.nmse) == (0, still.nmse)


@pytest.mark.parametrize("scheme", ["ofdm_slot", "ofdm_symbol"])
def test_a_frame_far_cleaner_than_expected_decodes(scheme):
    """Only a negligible path moves, but the receiver is told of ν_max, and expects ICI and ageing."""
    channel = {
        "gains": "fixed",
        "paths": [{"delay_ns": 0, "doppler_hz": 0}, {"delay_ns": 0, "power_db": -90}],
    }
    point = {"tpnr_db": 50, "nu_max_hz": 4000, "mcs": 26, "frames": 16, "waveform": {"prbs": 20}}
    assert simulate(scheme, channel=channel, **point).block_errors == 0


def test_the_turbo_receiver_has_no_floor_at_the_top_of_256qam():
    result = simulate("dd_turbo", tpnr_db=50, nu_max_hz=0, pdr_db=-4, mcs=27, mcs_table=2, frames=192)
    assert result.bler_high < 0.1


@pytest.mark.parametrize(
    "change",
    [
        {"channel": {"paths": [{"delay_ns": delay * 1e-9} for delay in PED_DELAYS_NS]}},
        {"channel": {"delay_spread_ns": 300e-9}},
        {"waveform": {"cyclic_prefix_us": 4.7e-6}},
    ],
)
def test_durations_in_seconds_are_refused(change):
    with pytest.raises(ValueError, match="looks like seconds"):
        simulate("perfect_csi", tpnr_db=12, nu_max_hz=0, mcs=9, **change)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (
            {"channel": {"paths": [{"delay_ns": delay / 1e3} for delay in PED_DELAYS_NS]}},
            "2.51 us would be 2510",
        ),
        ({"channel": {"delay_spread_ns": 0.3}}, "0.3 us would be 300"),
        ({"waveform": {"subcarrier_spacing_khz": 30}}, "cyclic_prefix_us: normal"),
        ({"waveform": {"prbs": 1}}, "no receiver can decode"),
        ({"options": {"pilot_spacing": 40}}, "use denser pilots"),
    ],
)
@quietly
def test_doubtful_settings_get_a_warning(change, warning):
    with pytest.warns(UserWarning, match=warning):
        simulate("comb_turbo", tpnr_db=12, nu_max_hz=0, mcs=9, frames=1, **change)


@pytest.mark.parametrize(
    ("scheme", "options"),
    [("ofdm_slot", {"estimator": "lmmse"}), ("ofdm_symbol", {"estimator": "lmmse"}), ("ofdm_slot_turbo", {})],
)
@pytest.mark.parametrize("prbs", [1, 2])
def test_the_default_window_suits_few_pilots(scheme, options, prbs):
    point = {"tpnr_db": 40, "nu_max_hz": 0, "mcs": 22, "frames": 32, "options": options}
    result = simulate(scheme, channel={"model": "AWGN"}, waveform={"prbs": prbs}, **point)
    assert result.block_errors == 0
    assert result.nmse < 3e-3


@pytest.mark.parametrize("table", [1, 2, 3])
@pytest.mark.parametrize("size", [1e-3, 1, 2])
def test_llrs_without_a_wrong_sign_decode_at_any_scale(table, size):
    for mcs in range(mcs_count(table)):
        block = TransportBlock(1445, mcs, table)
        bits = np.random.default_rng(mcs).integers(0, 2, block.size)
        decoded, crc_ok = block.decode(size * (1 - 2.0 * block.encode(bits)))
        assert crc_ok and np.array_equal(decoded, bits), mcs


def test_a_little_doppler_changes_little():
    point = {"tpnr_db": 12, "pdr_db": -3, "mcs": 10, "frames": 400}
    still, slow = (simulate("dd_sensing", nu_max_hz=nu_max_hz, **point) for nu_max_hz in (0, 10))
    assert slow.settings["options"]["l_max"] == 0
    assert abs(slow.block_errors - still.block_errors) <= np.sqrt(still.block_errors)


@pytest.mark.parametrize(
    ("nu_max_hz", "pdr_db", "delay_spread_ns"),
    [(2000, 0, 300), (4000, 10, 300), (4000, 0, 30), (25000, 3, 30)],
)
def test_the_default_l_max_has_the_least_measured_error(nu_max_hz, pdr_db, delay_spread_ns):
    point = {"tpnr_db": 20, "nu_max_hz": nu_max_hz, "pdr_db": pdr_db, "mcs": 0, "frames": 64}
    point["channel"] = {"delay_spread_ns": delay_spread_ns}
    errors = [
        simulate("dd_sensing", options={"l_max": l_max, "iterations": 1}, **point).nmse_full
        for l_max in range(-(-nu_max_hz // 15000) + 1)
    ]
    assert simulate("dd_sensing", **point).settings["options"]["l_max"] == np.argmin(errors)


def test_the_default_l_max_stops_where_the_pilot_aliases():
    point = {
        "tpnr_db": 30,
        "nu_max_hz": 14000,
        "pdr_db": 10,
        "mcs": 0,
        "frames": 1,
        "waveform": {"zc_root": 1},
    }
    with pytest.warns(UserWarning, match="l_max stops at 0.*zc_root 3 works"):
        assert simulate("dd_sensing", **point).settings["options"]["l_max"] == 0


def test_without_early_stopping_the_passes_improve_the_estimate():
    point = {"tpnr_db": 20, "nu_max_hz": 0, "pdr_db": 0, "mcs": 2, "frames": 32}
    stopping, going_on = (
        simulate("dd_sensing", options={"early_stop": stop}, **point) for stop in (True, False)
    )
    assert (stopping.mean_passes, going_on.mean_passes) == (1, 4)
    assert going_on.nmse == stopping.nmse_by_iteration[-1] > 5 * going_on.nmse_by_iteration[-1]


def test_the_normal_prefix_keeps_its_share_at_any_spacing():
    point = {"tpnr_db": 30, "nu_max_hz": 0, "mcs": 9, "frames": 1, "channel": {"model": "AWGN"}}
    for spacing in (15, 120):
        waveform = {"subcarrier_spacing_khz": spacing, "cyclic_prefix_us": "normal"}
        result = simulate("perfect_csi", waveform=waveform, **point)
        assert result.se == pytest.approx(result.info_bits / 1445 * 2048 / (2048 + 144))


@pytest.mark.parametrize("name", ["tpnr_db", "nu_max_hz", "pdr_db", "mcs"])
@pytest.mark.parametrize("values", [[6, 12], np.arange(3), range(1)], ids=["list", "array", "range"])
def test_several_values_are_refused_by_name(name, values):
    with pytest.raises(ValueError, match=f"{name} takes one number.*study"):
        simulate("dd_sensing", **{"tpnr_db": 6, "nu_max_hz": 0, "mcs": 3, name: values})


@pytest.mark.parametrize(
    "seed", [*range(16, 32), *(pytest.param(n, marks=pytest.mark.slow) for n in range(32, 64))]
)
def test_orderings_hold_on_settings_from_across_the_limits(seed):
    assert violations(draw_setting(seed))[0] == []
