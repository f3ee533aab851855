"""`draw_frames`, and schemes that are put together from public parts."""

from dataclasses import replace

import numpy as np
import pytest
from physics_support import gaussian, relative_error
from scipy import stats

import ddsense
from ddsense import dd, receivers, signals
from ddsense.schemes.registry import BUILT_IN

POINT = {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": -2, "mcs": 7, "waveform": {"delay_bins": 31}}


def pairing(make):
    class Made(ddsense.Pairing):
        def pair(self):
            return make(self.link)

    return Made


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize(
    "channel", [{}, {"rx_antennas": 2, "doppler_spectrum": "jakes"}], ids=["plain", "jakes"]
)
def test_received_less_matrix_times_sent_is_the_noise(scheme, channel):
    drawn = ddsense.draw_frames(scheme, frames=19, channel=channel, **POINT)
    clean = ddsense.draw_frames(scheme, frames=19, channel=channel, **POINT | {"tpnr_db": 100})
    _, antennas, symbols, _ = drawn.received.shape
    noise = []
    for at in ((frame, frame % antennas, -frame % symbols) for frame in range(19)):
        matrix, sent = drawn.matrix(*at), drawn.sent[at[0], at[2]]
        assert relative_error(drawn.gains[at], np.diag(matrix)) < 1e-5
        assert relative_error(matrix @ sent, clean.received[at]) < 1e-4
        noise.append((drawn.received[at] - matrix @ sent) / drawn.noise_variance**0.5)
    assert drawn.noise_variance == pytest.approx(10**-1.2)
    assert stats.kstest(np.ravel(noise).view(np.float32) * 2**0.5, "norm").pvalue > 1e-3


@pytest.mark.parametrize("scheme", ["dd_sensing", "ofdm_symbol"])
def test_they_are_the_frames_that_simulate_meets(scheme):
    point = POINT | {"frames": 40, "seed": 5, "tpnr_db": 7}
    drawn, result = ddsense.draw_frames(scheme, **point), ddsense.simulate(scheme, **point)
    decided = np.zeros_like(drawn.payload)
    for outcome in drawn.scheme.receive(drawn.received):
        decided[slice(None) if outcome.frames is None else outcome.frames] = outcome.payload
    assert 0 < result.block_errors == np.any(decided != drawn.payload, axis=1).sum() < 40
    with pytest.raises(IndexError, match="frame must be from 0 to 39"):
        drawn.matrix(40)


def test_the_papers_steps_make_the_first_pass_of_dd_sensing():
    point = POINT | {"frames": 32, "options": {"l_max": 1, "iterations": 1, "llr_noise": "thermal"}, "mcs": 2}
    drawn = ddsense.draw_frames("dd_sensing", **point)
    scheme, pilot = drawn.scheme, dd.pilot(155, 7)
    support = dd.Support(*scheme.link.delay_taps, l_max=1)
    # In double precision, as a user's own steps would leave them.
    received = drawn.received.astype(complex)
    relation = dd.relation(dd.sense(received, pilot, support, scheme.pilot_energy), support, 155)
    data_only = dd.cancel(received, relation, pilot, scheme.pilot_energy)
    symbols, sinr = dd.equalize(data_only, relation, drawn.noise_variance, scheme.data_energy)
    wrong = np.any(scheme.codec.decode(symbols[:, 0], sinr[:, 0]).payload != drawn.payload, axis=1)
    assert 0 < wrong.sum() == ddsense.simulate("dd_sensing", **point).block_errors < 32


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda y, h: dd.cancel(y, h[..., :-1], y), "relation must be"),
        (lambda y, h: dd.cancel(y, h, y[..., :-1]), "sent must have the 40 carriers"),
        (lambda y, h: dd.equalize(y, h[:1], 1.0), "relation must be"),
        (lambda y, h: dd.equalize(y[0], h[0], 1.0), "frames, antennas, symbols, K"),
        (lambda y, h: dd.equalize(y, h, 0.0), "positive"),
        (lambda y, h: dd.relation(h, dd.Support(0, 5, 1), 40), "support's shape"),
        (lambda y, h: dd.pilot(40, 5), "not coprime"),
    ],
)
def test_the_steps_refuse_arrays_that_do_not_fit(step, cause):
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match=cause):
        step(gaussian(rng, 2, 1, 1, 40), gaussian(rng, 2, 1, 1, 3, 40))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("dd_sensing", lambda link: receivers.Sensing(signals.overlaid(link.waveform), link)),
        (
            "dd_sensing",
            lambda link: receivers.Sensing(
                signals.overlaid(link.waveform), link, estimator=lambda y, r: r.sense(y)
            ),
        ),
        ("dd_turbo", lambda link: receivers.Turbo(signals.overlaid(link.waveform), link)),
        ("ofdm_slot", lambda link: receivers.OneTap(signals.dmrs(link.waveform, dmrs_symbols=4), link)),
    ],
)
def test_a_built_in_scheme_is_its_parts(name, make):
    point = POINT | {"frames": 32, "tpnr_db": 8}
    own, built_in = ddsense.simulate(pairing(make), **point), ddsense.simulate(name, **point)
    assert own.block_errors > 0
    for field in ("bler_by_iteration", "nmse_by_iteration", "mean_decoder_iterations"):
        assert getattr(own, field) == pytest.approx(getattr(built_in, field), rel=1e-3)


def staggered(link):
    symbol, carrier = np.indices((5, link.waveform.carriers))
    return signals.Signal((symbol % 2 == 0) & ((carrier + symbol) % 4 == 0))


def smoothing(received, sent, variance, receiver):
    weights = 1 / (variance + receiver.link.noise_variance)
    heard, energy = (
        np.apply_along_axis(
            np.convolve, -1, (values * weights).sum(axis=2, keepdims=True), np.ones(9), "same"
        )
        for values in (received * sent.conj(), np.abs(sent) ** 2)
    )
    return heard / energy, 1 / energy


@pytest.mark.parametrize(
    "make",
    [
        lambda link: receivers.OneTap(signals.comb(link.waveform, 4), link, estimator="lmmse"),
        lambda link: receivers.OneTap(signals.comb(link.waveform, 4, symbols=3, interleave=True), link),
        lambda link: receivers.OneTap(staggered(link), link),
        lambda link: receivers.Turbo(staggered(link), link),
        lambda link: receivers.Turbo(signals.dmrs(link.waveform, "type1"), link),
        lambda link: receivers.Turbo(signals.overlaid(link.waveform), link, estimator=smoothing),
        lambda link: receivers.Sensing(
            signals.Signal(1j ** np.random.default_rng(1).integers(4, size=155), True), link
        ),
    ],
)
@pytest.mark.parametrize("antennas", [1, 2])
def test_receivers_work_on_other_signals(make, antennas):
    point = POINT | {"tpnr_db": 22, "nu_max_hz": 200, "pdr_db": 3, "mcs": 3, "frames": 32}
    result = ddsense.simulate(
        pairing(make), channel={"rx_antennas": antennas, "delay_spread_ns": 100}, **point
    )
    assert result.block_errors <= 1
    assert result.nmse < 0.2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda link: receivers.OneTap(signals.overlaid(link.waveform), link), "without data under them"),
        (lambda link: receivers.Sensing(signals.dmrs(link.waveform), link), "on every element"),
        (lambda link: receivers.OneTap(staggered(link), link, estimator="lmmse"), "staggered"),
        (lambda link: receivers.Turbo(signals.Signal(np.zeros(155)), link), "needs pilots"),
        (lambda link: receivers.Turbo(signals.Signal([1, 0]), link), "2 carriers"),
        (lambda link: signals.Signal([2, 0]), "magnitude 1"),
        (lambda link: signals.Signal(np.ones(155)), "on_data=True"),
        (lambda link: signals.overlaid(link.waveform), "must return a receiver"),
        (
            lambda link: receivers.OneTap(signals.dmrs(link.waveform), link, estimator=lambda y, _: y),
            "two things",
        ),
        (
            lambda link: receivers.OneTap(
                signals.dmrs(link.waveform), link, estimator=lambda y, _: (y[..., 1:], 0)
            ),
            "shape",
        ),
        (
            lambda link: receivers.OneTap(signals.dmrs(link.waveform), link, estimator=lambda y, _: (y, -1)),
            "negative",
        ),
        (
            lambda link: receivers.Turbo(signals.dmrs(link.waveform), replace(link, pdr=0.01)),
            "PDR of self.link",
        ),
    ],
)
def test_a_pair_that_makes_no_sense_is_refused(make, cause):
    with pytest.raises((ValueError, RuntimeError), match=cause):
        ddsense.simulate(pairing(make), frames=1, **POINT)


@pytest.mark.parametrize(
    ("given", "cause"), [(ddsense.Pairing, "does not define pair"), (dict, "not a subclass")]
)
def test_a_class_that_is_no_scheme_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        ddsense.simulate(given, **POINT)


def test_a_receivers_decoder_iterations_are_not_overridden_in_silence():
    mine = pairing(lambda link: receivers.Turbo(signals.dmrs(link.waveform), link, decoder_iterations=50))
    assert ddsense.draw_frames(mine, frames=1, **POINT).scheme.options.decoder_iterations == 50
    with pytest.raises(ValueError, match=r"from ddsense\.Pairing\.Options"):
        ddsense.simulate(type("Other", (mine,), {"Options": ddsense.Scheme.Options}), frames=1, **POINT)


def test_a_staggered_comb_is_too_sparse_for_a_receiver_that_takes_its_symbols_one_by_one():
    link = ddsense.draw_frames("dd_turbo", frames=1, tpnr_db=12, nu_max_hz=0, mcs=7).scheme.link
    comb = signals.comb(link.waveform, 120, symbols=14)
    assert receivers.Turbo(comb, link).warnings() == []
    assert "cannot tell apart delays" in receivers.OneTap(comb, link).warnings()[0]


def test_the_papers_steps_refuse_a_wrong_shape_of_the_right_size():
    received, bands = np.ones((4, 2, 3, 61)), np.ones((4, 2, 3, 1, 61))
    with pytest.raises(ValueError, match="broadcast"):
        ddsense.dd.equalize(received, bands, np.ones((4, 3, 2)))
    with pytest.raises(ValueError, match="broadcast"):
        ddsense.dd.cancel(received, bands, np.ones((4, 3, 2, 61)))


def test_each_symbol_can_be_sensed_with_a_pilot_of_its_own():
    pilots, support = np.stack([ddsense.dd.pilot(61, root) for root in (7, 9)]), ddsense.dd.Support(0, 2, 0)
    gains = np.array([[1, 2], [3, 4], [5, 6j]])
    taps = ddsense.dd.sense(gains[..., None] * pilots, pilots, support)
    np.testing.assert_allclose(taps[:, :, 0], gains[..., None] * [1, 0, 0], atol=1e-5)


def test_a_pairing_can_hand_its_default_options_to_its_receiver():
    class HandsOn(ddsense.Pairing):
        def pair(self):
            signal, receiver = ddsense.signals.dmrs(self.link.waveform), ddsense.receivers.OneTap
            return receiver(signal, self.link, **self.options_of(receiver))

    point = {"tpnr_db": 8, "nu_max_hz": 2000, "mcs": 10, "frames": 64}
    assert ddsense.simulate(HandsOn, **point).bler == ddsense.simulate("ofdm_symbol", **point).bler > 0
