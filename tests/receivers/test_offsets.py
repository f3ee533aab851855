"""Finding and removing a frequency offset."""

import warnings

import numpy as np
import pytest
from physics_support import relative_error

from ddsense import draw_frames, receivers, signals, simulate
from ddsense.receivers.doppler.finder import DopplerFinder
from ddsense.receivers.doppler.offset import remove_offset

pytestmark = pytest.mark.filterwarnings("ignore:the estimator matched|the channel is mostly")

SLOT = {"pilot_pattern": "type1", "dmrs_symbols": 3, "data_on_dmrs_symbols": False}
FAIR = [("ofdm_slot", SLOT | {"estimator": "adaptive"}), ("ofdm_slot_turbo", SLOT)]


def train(shift_hz, nu_max_hz=None):
    return {
        "nu_max_hz": nu_max_hz or abs(shift_hz),
        "pdr_db": 3,
        "waveform": {"prbs": 25, "cyclic_prefix_us": "normal"},
        "channel": {"gains": "fixed", "rx_antennas": 2, "paths": [{"delay_ns": 0, "doppler_hz": shift_hz}]},
    }


def test_without_its_offset_a_shifted_path_is_one_gain():
    drawn = draw_frames("ofdm_slot", tpnr_db=60, mcs=2, frames=2, **train(-1740))
    still = remove_offset(drawn.received, np.full(2, -1740.0), drawn.scheme.link.waveform)
    gains = np.mean(still / drawn.sent[:, None], axis=(2, 3), keepdims=True)
    assert relative_error(still, gains * drawn.sent[:, None]) < 2e-3
    assert np.abs(gains) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("shift_hz", [-1900, 300, 1740])
def test_shifts_that_turn_alike_between_pilot_symbols_are_told_apart(shift_hz):
    """On symbols 2 and 11, shifts 1557 Hz apart do."""
    options = SLOT | {"dmrs_symbols": 2}
    drawn = draw_frames("ofdm_slot", tpnr_db=10, mcs=2, frames=16, options=options, **train(shift_hz))
    found = DopplerFinder(drawn.scheme.receiver, 2000.0)(drawn.received)
    assert found.offset_hz == pytest.approx(shift_hz, abs=80)


@pytest.mark.parametrize("scheme", ["ofdm_symbol", "dd_sensing"])
def test_one_symbol_shows_its_offset(scheme):
    drawn = draw_frames(scheme, tpnr_db=20, mcs=2, frames=16, **train(-1200) | {"waveform": {}})
    found = DopplerFinder(drawn.scheme.receiver, 2000.0)(drawn.received)
    assert found.offset_hz == pytest.approx(-1200, abs=300)


def test_stray_pilots_do_not_hide_an_offset():
    pilots = np.zeros((7, 300), bool)
    pilots[5:, ::2] = pilots[4, [3, 20, 31, 50, 77, 201]] = True
    drawn = draw_frames("ofdm_slot", tpnr_db=30, mcs=2, frames=1, **train(1500))
    receiver = receivers.OneTap(signals.Signal(pilots), drawn.scheme.link)
    sent = receiver.signal.pilots[None, None] * receiver.pilot_energy**0.5
    received = remove_offset(sent, np.array([-1500.0]), receiver.link.waveform)
    assert DopplerFinder(receiver, 2000.0)(received).offset_hz == pytest.approx(1500, abs=100)


def test_pilots_in_one_part_of_the_frame_are_warned_of():
    options = {"estimator": "adaptive", "dmrs_symbols": 1}
    with pytest.warns(UserWarning, match="so short a part of the frame"):
        simulate("ofdm_slot", tpnr_db=20, mcs=2, frames=1, options=options, **train(500))


def test_pilots_too_few_to_tell_two_shifts_apart_are_warned_of():
    options = {"estimator": "adaptive", "dmrs_symbols": 2}
    point = {"tpnr_db": 20, "mcs": 2, "frames": 1} | train(780) | {"waveform": {"prbs": 1}}
    with pytest.warns(UserWarning, match="two Doppler shifts can alias"):
        simulate("ofdm_slot", options=options, **point)


def test_the_turbo_receiver_warns_of_symbols_far_from_any_pilots():
    with pytest.warns(UserWarning, match="can rotate more than twice"):
        simulate("ofdm_slot_turbo", tpnr_db=20, mcs=2, frames=1, options={"dmrs_symbols": 1}, **train(3000))


@pytest.mark.parametrize(("scheme", "options"), FAIR)
@pytest.mark.parametrize(("mcs", "tpnr_db"), [(2, -6.95), (16, 5.45)])
def test_a_train_costs_at_most_three_tenths_of_a_decibel(scheme, options, mcs, tpnr_db):
    def errors(shift_hz, tpnr_db):
        return simulate(
            scheme, tpnr_db=tpnr_db, mcs=mcs, frames=48, options=options, **train(shift_hz)
        ).block_errors

    assert errors(0, tpnr_db - 0.5) > 12  # so the TPNR is at the threshold
    assert max(errors(shift_hz, tpnr_db + 0.3) for shift_hz in (1340, 1740)) <= 4


@pytest.mark.parametrize(
    ("scheme", "options"),
    [*FAIR, ("ofdm_slot", SLOT | {"estimator": "matched"}), ("dd_sensing", {"remove_offset": True})],
)
def test_estimates_are_scored_with_the_offset_in_them(scheme, options):
    assert simulate(scheme, tpnr_db=25, mcs=2, frames=8, options=options, **train(1740)).nmse < 0.02


def test_the_papers_receiver_removes_an_offset_only_when_asked():
    point = {"tpnr_db": 25, "mcs": 20, "frames": 32} | train(2500) | {"waveform": {"prbs": 52}}
    default, asked = (
        simulate("dd_sensing", options={"l_max": 0} | options, **point)
        for options in ({}, {"remove_offset": True})
    )
    assert default.bler > 0.9
    assert asked.bler < 0.1


@pytest.mark.parametrize(
    ("estimator", "channel", "is_warned"),
    [
        ("linear", {"model": "HST"}, True),
        ("lmmse", {"model": "TDL-D"}, True),
        ("lmmse", {"model": "TDL-C", "frequency_offset_hz": 1500}, True),
        ("lmmse", {"model": "TDL-C"}, False),
        ("linear", {"model": "AWGN"}, False),
        ("adaptive", {"model": "HST"}, False),
    ],
)
def test_estimators_that_leave_an_offset_in_are_warned_of(estimator, channel, is_warned):
    point = {"tpnr_db": 10, "nu_max_hz": 1000, "mcs": 2, "frames": 1, "waveform": {"prbs": 4}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulate("ofdm_slot", channel=channel, options={"estimator": estimator}, **point)
    assert any("one shifted path" in str(each.message) for each in caught) == is_warned


@pytest.mark.parametrize("shifts_hz", [(1800, -1800), (2000, -1100)], ids=str)
def test_adaptive_follows_two_paths_whatever_their_shifts(shifts_hz):
    """A spectrum without a gap between the two needs some 11 dB."""
    paths = [{"delay_ns": 600 * n, "doppler_hz": shift_hz} for n, shift_hz in enumerate(shifts_hz)]
    point = {"tpnr_db": 4.5, "nu_max_hz": 2000, "mcs": 6, "frames": 32, "waveform": {"prbs": 24}}
    options = {"estimator": "adaptive", "dmrs_symbols": 4}
    result = simulate("ofdm_slot", channel={"paths": paths, "gains": "fixed"}, options=options, **point)
    assert result.block_errors <= 3
