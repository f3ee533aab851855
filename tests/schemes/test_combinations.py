"""Features that are each right alone, together."""

import numpy as np
import pytest

import ddsense
from ddsense import receivers, signals, simulate


def paired(receiver, signal, **options):
    class Own(ddsense.Pairing):
        def pair(self):
            return receiver(signal, self.link, **options)

    return Own


def test_passes_that_diverge_do_not_spoil_retransmissions():
    point = {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": -3, "mcs": 16, "frames": 32}
    one, four = (
        simulate("dd_sensing", options={"l_max": 1, "max_transmissions": 4, "iterations": passes}, **point)
        for passes in (1, 4)
    )
    assert four.nmse_full > one.nmse_full
    assert np.all(np.less_equal(four.bler_by_transmission, one.bler_by_transmission))
    assert one.bler_by_transmission[-1] < 0.25


def test_antennas_on_a_line_of_sight_add_no_errors():
    point = {"tpnr_db": 20, "nu_max_hz": 2334, "mcs": 14, "frames": 128, "waveform": {"prbs": 52}}
    sight = {"paths": [{"delay_ns": 0, "doppler_hz": 2334, "gains": "fixed"}]}
    one, *more = (
        simulate("dd_sensing", channel=sight | {"rx_antennas": antennas}, **point).block_errors
        for antennas in (1, 2, 8)
    )
    assert max(more) < one < 32


@pytest.mark.filterwarnings("ignore:the last path|some delays look like")
def test_nor_do_they_under_the_turbo_receiver():
    point = {"tpnr_db": 21, "nu_max_hz": 11000, "pdr_db": -10, "mcs": 14, "frames": 16}
    point["waveform"] = {"prbs": 34, "cyclic_prefix_us": 1.3}
    channel = {"model": "NTN-TDL-C", "delay_spread_ns": 800, "gains": "fixed", "rx_antennas": 8}
    assert simulate("dd_turbo", channel=channel, **point).block_errors <= 4


@pytest.mark.parametrize("receiver", [receivers.OneTap, receivers.Turbo])
def test_guard_carriers_are_not_scored(receiver):
    used = np.abs(np.arange(128) - 64) < 37
    pilots = np.outer([0, 1, 0, 0, 1, 0], used)
    own = paired(receiver, signals.Signal(pilots, used & ~pilots.astype(bool)))
    point = {"tpnr_db": 20, "nu_max_hz": 50, "mcs": 4, "frames": 16, "channel": {"delay_spread_ns": 100}}
    point["waveform"] = {"delay_bins": 128, "doppler_bins": 1}
    result, drawn = simulate(own, **point), ddsense.draw_frames(own, **point)
    estimate = next(drawn.scheme.receive(drawn.received)).estimate
    if receiver is receivers.OneTap:
        scored = drawn.scheme.receiver.signal.on_data
    else:
        estimate, scored = estimate.terms[..., 0, :], used
    error, energy = (np.sum(np.abs(x[..., scored]) ** 2) for x in (estimate - drawn.gains, drawn.gains))
    assert result.nmse == pytest.approx(error / energy, rel=1e-3)
    assert result.nmse_full == pytest.approx(result.nmse, rel=0.2)
    assert result.nmse < 0.01


@pytest.mark.parametrize(
    ("first", "added", "nu_max_hz"),
    [
        (np.s_[2, ::2], np.s_[3, ::2], 10),
        (np.s_[2, ::2], np.s_[5, ::2], 10),
        (np.s_[2::9, ::2], np.s_[3::7, ::2], 300),
        (np.s_[2::9, ::2], np.s_[:, ::24], 100),
        (np.s_[:, ::6], np.s_[2, ::2], 1000),
        (np.s_[2::9, 8::12], np.s_[2::9, 10], 10),
    ],
    ids=["double", "near", "two doubles", "PT-RS", "one dense symbol", "at the band's edge"],
)
@pytest.mark.filterwarnings("ignore:pilots on")
def test_added_pilots_do_not_worsen_straight_lines(first, added, nu_max_hz):
    sparse = np.zeros((14, 144), bool)
    sparse[first] = True
    dense = sparse.copy()
    dense[added] = True
    point = {"nu_max_hz": nu_max_hz, "mcs": 10, "frames": 96, "waveform": {"prbs": 12}}
    point["channel"] = {"model": "TDLB100", "doppler_spectrum": "jakes"}
    fewer, more = (
        # The same data at the same energy.
        simulate(
            paired(receivers.OneTap, signals.Signal(pilots, ~dense)),
            tpnr_db=12 + 10 * np.log10(np.mean(pilots | ~dense)),
            **point,
        )
        for pilots in (sparse, dense)
    )
    assert more.nmse < 1.1 * fewer.nmse
    assert more.block_errors <= fewer.block_errors + 2 < 48


class Slot(ddsense.Pairing):
    def pair(self):
        return receivers.OneTap(signals.Signal(np.outer([0, 1, 0, 0], np.ones(self.carriers))), self.link)


class Reversed(Slot):
    def place(self, data):
        return super().place(data)[..., ::-1].copy()


class Undone(Reversed):
    def receive(self, received):
        return super().receive(received[..., ::-1].copy())


class Impaired(Slot):
    def place(self, data):
        return super().place(data + 0.03 * data.conj())


class OtherPilots(Slot):
    def pilots(self):
        return 1j * super().pilots()


def test_a_transmitter_that_the_receiver_does_not_know_is_refused():
    point = {"tpnr_db": 25, "nu_max_hz": 0, "mcs": 4, "frames": 16, "waveform": {"prbs": 4}}
    point["channel"] = {"model": "AWGN"}
    for scheme, method in ((Reversed, "place"), (OtherPilots, "pilots")):
        with pytest.raises(ValueError, match=f"does not know of this scheme's {method}"):
            simulate(scheme, **point)
    with pytest.warns(UserWarning, match="as noise at -30 dB"):
        assert simulate(Impaired, **point).bler == 0
    assert simulate(Undone, **point).bler == 0
