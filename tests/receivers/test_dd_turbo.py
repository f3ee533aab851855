from types import SimpleNamespace

import numpy as np
import pytest
from physics_support import decibels, gaussian
from scipy.special import j0

from ddsense import Pairing, draw_frames, receivers, signals, simulate
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel
from ddsense.channel.series import polynomials, project_residual
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import Point, Setup
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.modes import frame_modes
from ddsense.receivers.turbo.schedule import joining_passes
from ddsense.receivers.turbo.tap_learning import TapLearner

SEED = 2026


def test_it_sends_the_papers_signal():
    point = Point(12, 2000, -4, 11)
    paper, turbo = (
        Setup(name, {}, Waveform(), Channel(), 1, 1).build(point) for name in ("dd_sensing", "dd_turbo")
    )
    data = gaussian(np.random.default_rng(1), 2, 1445)
    assert np.array_equal(paper.place(data), turbo.place(data))
    assert np.array_equal(paper.pilots(), turbo.pilots())
    assert (paper.data_energy, paper.pilot_energy, paper.codec.size) == (
        turbo.data_energy,
        turbo.pilot_energy,
        turbo.codec.size,
    )


@pytest.mark.parametrize(
    ("tpnr_db", "nu_max_hz", "mcs", "least_se"),
    [
        (12, 0, 12, 1.5),
        (12, 2000, 12, 1.45),
        (12, 4000, 12, 1.3),
        (20, 0, 21, 2.9),
        (20, 2000, 19, 2.6),
        (20, 4000, 18, 2.0),
    ],
)
def test_spectral_efficiency(tpnr_db, nu_max_hz, mcs, least_se):
    result = simulate(
        "dd_turbo", tpnr_db=tpnr_db, nu_max_hz=nu_max_hz, pdr_db=-7, mcs=mcs, frames=480, seed=SEED
    )
    assert result.bler_high < 0.1
    assert result.se > least_se


@pytest.mark.parametrize(
    "channel",
    [
        {"model": "TDL-A", "delay_spread_ns": 100},
        {"model": "TDL-D"},
        {
            "paths": [
                {"delay_ns": 0},
                {"delay_ns": 1710, "doppler_hz": 1800},
                {"delay_ns": 3900, "power_db": -3},
            ]
        },
    ],
)
def test_it_beats_the_papers_receiver_on_the_same_frames_of_other_channels(channel):
    point = {
        "tpnr_db": 12,
        "nu_max_hz": 2000,
        "pdr_db": -4,
        "mcs": 13,
        "frames": 160,
        "channel": channel,
        "seed": SEED,
    }
    assert (
        simulate("dd_turbo", **point).bler_high
        < simulate("dd_sensing", options={"l_max": 0}, **point).bler_low
    )


@pytest.mark.parametrize(
    "options",
    [
        {"soft_pilots": False},
        {"learn_profile": False},
        {"use_magnitudes": False},
        {"model_ici": False},
        {"extrinsic": False},
        {"assumed_nu_max_hz": 500},
        {"delay_taps": [-4, 10]},
    ],
    ids=str,
)
def test_each_ingredient_helps(options):
    point = {"tpnr_db": 20, "nu_max_hz": 2000, "pdr_db": -7, "mcs": 22, "frames": 160, "seed": SEED}
    assert (
        simulate("dd_turbo", options=options, **point).block_errors
        > simulate("dd_turbo", **point).block_errors
    )


def test_tracking_the_noise_helps_where_the_model_leaves_something_out():
    point = {"tpnr_db": 24, "nu_max_hz": 2000, "pdr_db": -7, "mcs": 18, "frames": 192, "seed": SEED}
    tracked, untracked = (
        simulate("dd_turbo", options={"assumed_nu_max_hz": 0, "track_noise": track}, **point)
        for track in (True, False)
    )
    assert tracked.bler_high < untracked.bler_low


def test_keeping_the_decoders_messages_lets_short_passes_add_up():
    point = {"tpnr_db": 20, "nu_max_hz": 0, "pdr_db": -7, "mcs": 22, "frames": 160, "seed": SEED}
    kept, reset = (
        simulate("dd_turbo", options={"decoder_iterations": 3, "keep_decoder": keep}, **point)
        for keep in (True, False)
    )
    assert kept.bler_high < reset.bler_low


def test_the_highest_mcs_has_no_floor_at_high_tpnr():
    assert (
        simulate("dd_turbo", tpnr_db=40, nu_max_hz=0, pdr_db=-3, mcs=28, frames=160, seed=SEED).bler_high
        < 0.1
    )


@pytest.mark.parametrize("symbols", [1, 5])
def test_with_known_data_and_a_flat_profile_the_learner_converges_to_the_wiener_estimate(symbols):
    rng, waveform, noise, window = np.random.default_rng(1), Waveform(delay_bins=40), 0.1, (-2, 10)
    carriers, basis = waveform.carriers, frame_modes(waveform, 3000, symbols, 1e-6, True).basis
    fading = Paths(Channel(), waveform, 3000, 1, np.random.SeedSequence(2)).fading(symbols)
    sent = np.exp(2j * np.pi * rng.random((1, symbols, carriers))).astype(np.complex64)
    received = fading.propagate(sent) + gaussian(rng, 1, 1, symbols, carriers) * noise**0.5
    learner = TapLearner(
        np.ones((1, 1), np.float32),
        carriers,
        window,
        basis[None],
        likely=window,
        ici=0.0,
        steps=3,
        learn_profile=False,
        use_magnitudes=True,
    )
    blocks, everywhere = np.ones((1, symbols, 13), np.float32), np.ones((symbols, carriers), np.float32)
    known = SimpleNamespace(sent=sent[:, None], unknown=0 * blocks, on_data=everywhere, density=blocks[0])
    for _ in range(60):
        projections = project_residual(received, learner.terms, known.sent, basis.shape[1])
        learner.refine(projections, known, noise * blocks[None], np.ones(symbols, bool))

    # Kriging on the samples in time, under J0 and a flat profile on the learner's grid of delays.
    delays, n = np.arange(-3, 17) / 1.6, np.arange(carriers)
    ramps = np.exp(-2j * np.pi * np.outer(n, delays) / carriers) / len(delays) ** 0.5
    delayed = np.fft.ifft(sent[0, :, :, None] * ramps, axis=1, norm="ortho").reshape(-1, len(delays))
    times = (np.arange(symbols)[:, None] * waveform.period_s + n / waveform.bandwidth_hz).ravel()
    correlation = j0(2 * np.pi * 3000 * np.subtract.outer(times, times))
    covariance = correlation * (delayed @ delayed.conj().T) + noise * np.eye(len(times))
    weights = np.linalg.solve(covariance, np.fft.ifft(received[0, 0], norm="ortho").ravel())
    gains = (correlation @ (delayed.conj() * weights[:, None])).reshape(symbols, carriers, -1)
    expected = polynomials(carriers, basis.shape[1]) @ gains @ ramps.T / carriers
    assert decibels(np.sum(np.abs(learner.terms[0, 0] - expected) ** 2) / np.sum(np.abs(expected) ** 2)) < -45


def test_a_comb_is_about_as_good_as_the_overlay():
    result = simulate("comb_turbo", tpnr_db=20, nu_max_hz=4000, pdr_db=1, mcs=21, frames=320, seed=SEED)
    assert result.bler_high < 0.1
    assert result.se > 3.0


def test_across_an_interleaved_slot_doppler_is_a_gain():
    point = {"tpnr_db": 11.5, "pdr_db": -15, "mcs": 14, "frames": 48, "seed": SEED}
    still, moving, in_order = (
        simulate("dd_turbo", nu_max_hz=nu_max_hz, options={"symbols": 14, "interleave": interleave}, **point)
        for nu_max_hz, interleave in ((0, True), (4000, True), (4000, False))
    )
    assert moving.block_errors < still.block_errors < in_order.block_errors


def test_nrs_own_slot_carries_twice_as_much_under_the_turbo_receiver():
    point = {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": 0, "frames": 32, "seed": SEED}
    turbo = simulate("ofdm_slot_turbo", mcs=12, **point)
    assert turbo.block_errors <= 3 and turbo.se > 1.25
    assert simulate("ofdm_slot", mcs=8, options={"estimator": "lmmse"}, **point).bler_low > 0.1


@pytest.mark.parametrize("scheme", ["dd_turbo", "comb_turbo"])
def test_a_low_code_rate_is_not_given_up_on(scheme, monkeypatch):
    point = {"tpnr_db": -2, "nu_max_hz": 2000, "pdr_db": -5, "mcs": 0, "frames": 512, "seed": SEED}
    patient = simulate(scheme, **point)
    monkeypatch.setattr(tuning, "SLOW_CODE_RATE", 0.0)
    # The frames are the same, so the difference counts the rescued ones.
    assert patient.block_errors < simulate(scheme, **point).block_errors


@pytest.mark.parametrize("carriers", [17, 97])
def test_a_pilot_alone_in_its_block_still_expects_the_ici_of_the_data(carriers):
    """Trusted as if only the noise disturbed it, it throws the estimate off, the more so the less noise."""
    waveform = {"delay_bins": carriers, "doppler_bins": 1, "zc_root": 5}
    point = {"tpnr_db": 60, "nu_max_hz": 1000, "mcs": 11, "frames": 32, "seed": SEED, "waveform": waveform}
    options = {"pilot_pattern": "type1", "dmrs_symbols": 4}
    result = simulate("ofdm_slot_turbo", channel={"delay_spread_ns": 100}, options=options, **point)
    assert result.block_errors <= 1
    assert result.nmse < 0.1


@pytest.mark.filterwarnings("ignore:the last path")
def test_the_first_estimate_does_not_take_the_previous_symbol_for_channel():
    """Else it follows that interference the more closely, the less noise there is."""
    point = {"nu_max_hz": 1000, "mcs": 9, "frames": 128, "seed": SEED, "options": {"dmrs_symbols": 4}}
    point["channel"] = {"paths": [{"delay_ns": 5500}], "rx_antennas": 3}
    point["waveform"] = {"prbs": 3, "subcarrier_spacing_khz": 30, "cyclic_prefix_us": "normal"}
    noisy, clean = (simulate("ofdm_slot_turbo", tpnr_db=tpnr_db, **point) for tpnr_db in (20, 60))
    assert clean.block_errors <= noisy.block_errors + 5


class PilotsFirst(Pairing):
    """One symbol of pilots, and then a single pilot in each of the others."""

    def pair(self):
        pilots = np.zeros((14, self.carriers), bool)
        pilots[0, ::2] = pilots[:, 5] = True
        return receivers.Turbo(signals.Signal(pilots), self.link)


@pytest.mark.parametrize(
    ("scheme", "options", "changes"),
    [
        ("ofdm_slot_turbo", {"dmrs_symbols": 1}, {}),
        ("ofdm_slot_turbo", {"dmrs_symbols": 1}, {"tpnr_db": 40, "mcs": 9}),
        ("ofdm_slot_turbo", {"dmrs_symbols": 1, "precoder": "dft"}, {}),
        ("ofdm_slot_turbo", {"dmrs_symbols": 1}, {"tpnr_db": 10, "channel": {"model": "HST-SFN"}}),
        (PilotsFirst, {}, {}),
    ],
)
def test_qpsk_does_not_lock_onto_a_rotated_gain_far_from_the_pilots(scheme, options, changes):
    """If all data serve as pilots from the start, a quarter of these frames or more are lost."""
    point = {"tpnr_db": 18, "nu_max_hz": 800, "mcs": 6, "frames": 64, "seed": SEED}
    point |= {"waveform": {"prbs": 8}, "channel": {"model": "EVA"}} | changes
    assert simulate(scheme, options=options, **point).block_errors <= 5


def test_data_join_the_estimate_outwards_from_the_pilots():
    pilots = np.zeros((40, 12))
    pilots[2] = 1
    assert joining_passes(pilots[:7], 0.2).tolist() == [2, 1, 0, 1, 2, 3, 4]
    assert joining_passes(pilots[:7], 0.4 * tuning.CYCLES_A_PASS).tolist() == [0, 0, 0, 0, 0, 1, 1]
    assert not joining_passes(pilots, 0).any()
    assert not joining_passes(np.ones((14, 12)), 0.2).any()
    assert joining_passes(pilots, 0.2).max() == tuning.LAST_JOINING


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_frame_that_diverges_is_lost_and_leaves_the_others_alone():
    point = {"tpnr_db": 60, "nu_max_hz": 4000, "pdr_db": -10, "mcs": 10, "frames": 8, "seed": SEED}
    point |= {"waveform": {"prbs": 24}, "options": {"track_noise": False}}
    drawn = draw_frames("ofdm_slot_turbo", **point)

    def outcomes(received):
        """Return each frame's last payload and estimate."""
        last = {}
        for each in drawn.scheme.receive(received):
            assert np.isfinite(each.estimate.terms).all()
            last |= zip(each.frames, zip(each.payload, each.estimate.terms.copy(), strict=True), strict=True)
        return [last[frame] for frame in range(len(received))]

    discarded = wrong = 0
    for frame, (payload, terms) in enumerate(outcomes(drawn.received)):
        ((payload_alone, terms_alone),) = outcomes(drawn.received[frame : frame + 1])
        assert np.array_equal(payload, payload_alone) and np.array_equal(terms, terms_alone)
        discarded += not terms.any()
        wrong += not np.array_equal(payload, drawn.payload[frame])
    assert 0 < discarded <= wrong == simulate("ofdm_slot_turbo", **point).block_errors < 8


@pytest.mark.parametrize("scheme", ["ofdm_slot_turbo", "dd_turbo"])
def test_an_overflow_within_one_step_costs_only_its_frame(scheme):
    drawn = draw_frames(scheme, tpnr_db=30, nu_max_hz=500, mcs=4, frames=3, waveform={"prbs": 12})
    drawn.received[1] *= 1e18
    with np.errstate(all="ignore"):
        first = next(drawn.scheme.receive(drawn.received))
    assert np.isfinite(first.estimate.terms).all()
    assert (first.payload == drawn.payload).all(axis=1).tolist() == [True, False, True]
