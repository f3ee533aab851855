"""The sensing receiver's three readings of the paper's support."""

import warnings

import numpy as np
import pytest
from path_files import save

import ddsense
from ddsense import receivers, signals
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel
from ddsense.channel.tap_energies import tap_energies
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.receivers.support import FALSE_ALARM_PROBABILITY, detect_taps, doppler_shares

SAMPLE_NS = 1e9 / Waveform().bandwidth_hz
ON_GRID = {
    "paths": [{"delay_ns": k * SAMPLE_NS, "power_db": -k / 10, "doppler_hz": 0} for k in (0, 3, 20, 41)]
}


@pytest.mark.parametrize(
    "channel",
    [
        {},
        {"model": "TDL-D", "frequency_offset_hz": 2500},
        {"model": "EVA"},
        {"model": "HST-SFN"},
        {"paths": [{"delay_ns": 100}, {"delay_ns": 9000, "doppler_hz": -4000}]},  # beyond the prefix
    ],
    ids=str,
)
def test_the_closed_form_is_the_mean_energy_of_simulated_taps(channel):
    channel, waveform, taps = Channel(**channel), Waveform(prbs=12), (range(-3, 24), range(-2, 3))
    drawn = Paths(channel, waveform, 3000.0, 3000, np.random.SeedSequence(5)).fading(1).taps(*taps)
    energies = np.abs(drawn[:, 0, 0]) ** 2
    mean, error = energies.mean(axis=0), energies.std(axis=0) / len(energies) ** 0.5
    assert np.all(np.abs(tap_energies(channel, 3000.0, waveform, *taps) - mean) < 4.5 * error + 0.03 * mean)


def test_a_files_energies_allow_for_related_phases(tmp_path):
    """Two paths that always cancel leave nothing at their delay, where their powers would add."""
    gains = np.exp(2j * np.pi * np.random.default_rng(0).random((50, 3)))
    gains[:, 2] = -gains[:, 1]
    file = save(
        tmp_path / "paths.npz", gains, np.tile([0, 10, 10], (50, 1)) * SAMPLE_NS * 1e-9, np.zeros((50, 3))
    )
    (energies,) = tap_energies(Channel(file=file), 0.0, Waveform(), range(12), range(1))
    assert energies[10] < 1e-6 * energies[0]


@pytest.mark.parametrize("looks", [(1, 1), (2, 2)])
def test_pure_error_is_kept_at_the_false_alarm_rate(looks):
    rng, shape = np.random.default_rng(1), (2000, *looks, 3, 50)
    errors = (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)
    variance, shares = np.full(shape[:3], 2, np.float32), doppler_shares(0.1, 1445, 1)
    kept = detect_taps(errors, variance, shares, np.full(len(errors), float(np.prod(looks))))
    expected = FALSE_ALARM_PROBABILITY * kept[..., 0, :].size
    assert kept[..., 0, :].sum() == pytest.approx(expected, abs=4 * expected**0.5)
    assert expected < kept[..., 1, :].sum() < 2 * expected + 4 * (2 * expected) ** 0.5  # by two tests


@pytest.mark.parametrize(("tpnr_db", "pdr_db"), [(12, -5), (12, 10), (25, 0)])
def test_the_nmse_of_a_known_support_follows_the_papers_formula(tpnr_db, pdr_db):
    setup = Setup("dd_sensing", {"support": "known", "iterations": 1}, Waveform(), Channel(**ON_GRID), 1, 3)
    (counts,) = run_frames(setup, [Point(tpnr_db, 0, pdr_db, 0)], 0, 640)
    pdr, tpnr = 10 ** (pdr_db / 10), 10 ** (tpnr_db / 10)
    assert counts.mean_support_taps == 4
    formula = 4 / 1445 * (1 / pdr + (1 + pdr) / (tpnr * pdr))
    assert counts.nmse == pytest.approx(formula, abs=3.5 * counts.nmse_standard_error)
    assert counts.nmse_standard_error < 0.04 * formula


def errors(scheme="dd_sensing", channel=None, **options):
    point = {"tpnr_db": 14.5, "nu_max_hz": 2000, "pdr_db": -4, "mcs": 11, "frames": 128, "channel": channel}
    return ddsense.simulate(scheme, options=options, **point).block_errors


@pytest.mark.parametrize("scheme", ["dd_sensing", "zak_otfs"])
def test_dropping_empty_taps_lets_the_receiver_sense_the_ici(scheme):
    window = errors(scheme, l_max=1)
    assert max(errors(scheme, l_max=1, support=support) for support in ("sensed", "known")) < window / 2


def test_a_known_support_follows_the_offset_that_is_removed():
    """An offset of one spacing leaves no energy on the row to which the receiver moves it all."""
    channel, options = {"frequency_offset_hz": 6000}, {"support": "known", "remove_offset": True, "l_max": 1}
    assert errors(channel=channel, **options) < errors(channel=channel, **options | {"support": "window"}) / 2


def built(support, **keys):
    point = {"tpnr_db": 20, "nu_max_hz": 500, "mcs": 4, "frames": 1, "waveform": {"zc_root": 206}}
    return ddsense.draw_frames("dd_sensing", options={"support": support, "l_max": 2}, **point, **keys).scheme


def test_only_the_taps_that_are_kept_need_be_crystalline():
    """This root has an alias at 7 samples and 3 spacings, which the window holds."""
    for support in ("window", "sensed"):
        with pytest.raises(ValueError, match="overlaps the support"):
            built(support)
    with warnings.catch_warnings(action="error"):
        assert built("known").receiver.aliased_taps == 0
    paths = [
        {"delay_ns": 0, "doppler_hz": -1.5e4},
        {"delay_ns": 7 * SAMPLE_NS, "power_db": -3, "doppler_hz": 3e4},
    ]
    with warnings.catch_warnings(action="ignore"):
        receiver = built("known", channel={"paths": paths}).receiver
    assert receiver.aliased_taps == 1 and "drops taps that are aliases" in receiver.warnings()[0]


class Mine(ddsense.Pairing):
    class Options(ddsense.Pairing.Options):
        support: str = "window"

    def pair(self):
        def papers(pilot_only, receiver):
            return receiver.sense(pilot_only)

        signal = signals.overlaid(self.link.waveform)
        return receivers.Sensing(signal, self.link, estimator=papers, support=self.options.support, l_max=1)


@pytest.mark.parametrize("support", ["sensed", "known"])
def test_a_users_estimator_is_held_to_the_support(support):
    assert errors(Mine, support=support) == pytest.approx(errors(support=support, l_max=1), abs=1)
