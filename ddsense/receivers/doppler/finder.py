"""Bayesian estimation of a frame's Doppler spectrum: the posterior mean of candidate spectra.

The likelihood is taken from the pilots, at the strongest delays. A tap's phase trajectory across the pilot
symbols is precise but ambiguous, since shifts that differ by the pilot symbols' rate alias. The phase slope
within a symbol is noisier, but resolves that ambiguity.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ddsense.channel.series import ici_share, polynomials, project_residual
from ddsense.channel.waveform import Waveform
from ddsense.kernels.fft import adjoint_fft
from ddsense.receivers.base import Receiver
from ddsense.receivers.doppler.candidates import Candidates, candidates
from ddsense.receivers.doppler.offset import remove_offset
from ddsense.receivers.doppler.spectrum import Spectrum
from ddsense.signals.base import Signal

_DELAYS = 8  # how many of the strongest delays are used
_SIGMAS = 3.0  # by which a delay must stand out of the noise
_MOST_SNR = 1e4  # of a delay. Beyond it, the candidates are too coarse
_NEGLIGIBLE = 0.01  # of N0
_MOST_MIXING = 0.15  # the share of a delay's amplitude that may leak differently in two pilot symbols
_NEARLY = 0.8  # of the distance between aliased shifts: a Doppler range this wide is ambiguous
_SIGMAS_APART = 4.0  # at which two slopes are told apart


class _Slope(NamedTuple):
    """Holds the measured phase slope in time within a symbol, which shows the Doppler shift.

    Each field is [frames, 1].
    """

    value: np.ndarray
    noise: np.ndarray  # its variance
    path_share: np.ndarray  # 1 / the effective number of paths: few can lie anywhere in a wide spectrum


class _Slopes(NamedTuple):
    """Holds the expected phase slope within a symbol, for each Doppler shift and each candidate spectrum."""

    by_shift: np.ndarray
    rounding: float  # the variance due to shifts between the grid's points
    means: np.ndarray
    variances: np.ndarray


class _Tables(NamedTuple):
    """Holds the Doppler estimator's precomputed arrays, which depend on the pilots and ν_max alone."""

    symbols: np.ndarray  # those whose pilots are used
    references: np.ndarray  # conjugate pilots, [symbols, K], scaled for equal noise in every symbol
    candidates: Candidates
    mode_powers: np.ndarray  # eigenvalues of each candidate's time covariance, [modes, candidates]
    to_modes: np.ndarray  # the conjugate eigenvectors, [symbols, modes·candidates]
    slopes: _Slopes | None  # None if the phase trajectories are unambiguous
    nearby: tuple[float, float]  # the shares of data and of pilots among a pilot's neighbours


class DopplerFinder:
    """Estimates each frame's Doppler spectrum within ±`nu_max_hz` from the pilots of a receiver's signal."""

    def __init__(self, receiver: Receiver, nu_max_hz: float) -> None:
        signal, link, data_energy = receiver.signal, receiver.link, receiver.data_energy
        edge_phase = math.pi * nu_max_hz * signal.symbols * link.waveform.period_s
        self.is_still = edge_phase**2 <= _NEGLIGIBLE * link.noise_variance  # as far as can be noticed
        self._delays = (
            np.arange(-1, math.ceil(link.max_delay_s * link.waveform.bandwidth_hz) + 2) % signal.carriers
        )
        self._link, self._tables = link, _tables(signal, link.waveform, nu_max_hz, len(self._delays))
        self._all_pilots_energy = receiver.pilot_energy * signal.pilot_elements
        # As shares of the channel's power.
        self._neighbours = (
            data_energy * self._tables.nearby[0] + receiver.pilot_energy * self._tables.nearby[1]
        )
        self._interference = (
            ici_share(nu_max_hz * link.waveform.symbol_s, signal.carriers) * self._neighbours
            + link.max_isi_share / 2
            + data_energy * float(signal.on_data.take(signal.pilot_index).mean())
        )

    @property
    def confuses_shifts(self) -> bool:
        """Returns whether two Doppler shifts within ±ν_max can be mistaken for each other.

        That happens if they alias across the pilot symbols, and the pilots are too few to tell their phase
        slopes within a symbol apart.
        """
        if len(symbols := self._tables.symbols) == 1:
            return False
        waveform = self._link.waveform
        apart_hz = 1 / (np.diff(symbols).min() * waveform.period_s)
        slope = 2 * math.pi * apart_hz * waveform.symbol_s / math.sqrt(12)
        noise = (self._link.noise_variance + self._neighbours) / (2 * self._all_pilots_energy)
        is_in_range = _NEARLY * apart_hz < 2 * self._tables.candidates.shifts_hz[-1]
        return bool(is_in_range and slope**2 < _SIGMAS_APART**2 * noise)

    def __call__(self, received: np.ndarray) -> Spectrum:
        """Returns the Doppler spectrum of each frame of `received`, [frames, antennas, symbols, K]."""
        if self.is_still:
            return Spectrum.centred(np.zeros(1), np.ones((len(received), 1)))
        tables, antennas, thermal = self._tables, received.shape[1], self._link.noise_variance
        power = self._link.channel_power(received)[:, None]
        terms = project_residual(received[:, :, tables.symbols], None, None, 1 + (tables.slopes is not None))
        taps = adjoint_fft(terms * tables.references[:, None]).take(self._delays, axis=-1)
        by_delay = _power(taps[:, :, :, 0]).mean(axis=(1, 2))
        strongest = np.argsort(-by_delay, axis=1)[:, :_DELAYS]
        taps, by_delay = (
            np.take_along_axis(taps, strongest[:, None, None, None], axis=4),
            np.take_along_axis(by_delay, strongest, axis=1),
        )
        noise = np.maximum(thermal + self._interference * power, by_delay / _MOST_SNR)
        snr = np.maximum(by_delay / noise - 1 - _SIGMAS / math.sqrt(antennas * len(tables.symbols)), 0)
        taps /= np.sqrt(noise)[:, None, None, None]

        spectra, slopes = tables.candidates, tables.slopes
        log_posterior = np.tile(spectra.log_prior, (len(received), 1))
        if slopes is not None:
            # The ICI from neighbouring carriers is taken as common to the antennas.
            slope = _measure_slope(taps, snr, (thermal + antennas * self._neighbours * power) / noise)
            if received.shape[2] == 1:
                return _of_one_symbol(slope, slopes, spectra)
            variance = slope.noise + slope.path_share * slopes.variances
            log_posterior -= 0.5 * ((slope.value - slopes.means) ** 2 / variance + np.log(variance))
        if len(tables.symbols) > 1:
            log_posterior += self._trajectory_likelihood(taps[:, :, :, 0], snr)
        return Spectrum.centred(spectra.shifts_hz, (_weights(log_posterior)[:, None] @ spectra.shares)[:, 0])

    def _trajectory_likelihood(self, taps: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """Returns each candidate Doppler spectrum's log-likelihood, from the delay taps' change in time.

        The result is [frames, candidates]. `taps`, [frames, antennas, symbols, delays], are taken as
        Gaussian, in noise of variance 1. `snr` is that of each delay, [frames, delays], strongest first.
        """
        tables, (frames, antennas) = self._tables, taps.shape[:2]
        found = np.empty((frames, tables.mode_powers.shape[1]))
        for frame in range(frames):  # one at a time stays in the cache
            seen = np.count_nonzero(snr[frame])
            energy = _power(taps[frame, :, :, :seen].swapaxes(1, 2) @ tables.to_modes).sum(axis=0)
            strength = snr[frame, :seen, None] * tables.mode_powers.ravel() + 1
            cost = (energy / strength + antennas * np.log(strength)).sum(axis=0)
            found[frame] = -cost.reshape(-1, found.shape[1]).sum(axis=0)
        return found


def _measure_slope(taps: np.ndarray, snr: np.ndarray, disturbance: np.ndarray) -> _Slope:
    """Measures the phase slope within a symbol, averaged over the delays with weights that follow their SNR.

    `taps` is [frames, antennas, symbols, 2, delays]: each tap's constant and linear term in time. A Doppler
    shift makes the linear term an imaginary multiple of the constant one, and that multiple is the slope.
    `snr` is that of each delay, and `disturbance` is the linear term's noise variance over the constant
    one's, both [frames, delays].
    """
    first, second, weights = taps[:, :, :, 0], taps[:, :, :, 1], snr / (1 + snr)
    energy = _power(first).sum(axis=(1, 2))
    signal = np.sum(weights * np.maximum(energy - math.prod(first.shape[1:3]), 0), axis=1) + 1e-9
    slope = np.sum(weights * (second * first.conj()).imag.sum(axis=(1, 2)), axis=1) / signal
    noise = (np.sum(weights**2 * energy * disturbance, axis=1) + 1e-9) / (2 * signal**2)
    path_share = (np.sum(snr**2, axis=1) + 1e-9) / (np.sum(snr, axis=1) ** 2 + 1e-9)
    return _Slope(slope[:, None], noise[:, None], path_share[:, None])


def _of_one_symbol(slope: _Slope, slopes: _Slopes, spectra: Candidates) -> Spectrum:
    """Estimates the Doppler spectrum of one-symbol frames, from the phase slope in time within the symbol.

    `slope` is the measurement, and `slopes` what each Doppler shift would give. The prior over the shifts is
    the mean of the candidate `spectra`, and the result's frequency offset is the posterior mean shift. The
    returned spectrum blends that posterior with the prior. The more paths the channel has, the more weight
    the prior gets.
    """
    prior = np.exp(spectra.log_prior) @ spectra.shares
    misfit = (slope.value - slopes.by_shift) ** 2 / (slope.noise / slope.path_share + slopes.rounding)
    posterior = Spectrum.centred(spectra.shifts_hz, _weights(np.log(prior) - misfit / 2))
    return posterior._replace(shares=slope.path_share * posterior.shares + (1 - slope.path_share) * prior)


def _weights(log_posterior: np.ndarray) -> np.ndarray:
    weights = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


@lru_cache(maxsize=16)
def _tables(signal: Signal, waveform: Waveform, nu_max_hz: float, delays: int) -> _Tables:
    symbols = _comparable_symbols(signal.pilots != 0, delays)
    counts = np.count_nonzero(pilots := signal.pilots[symbols], axis=1)
    references = pilots.conj() / np.sqrt(counts, dtype=np.float32)[:, None]
    spectra = candidates(nu_max_hz, signal.symbols * waveform.period_s)

    phasors = np.exp(2j * np.pi * np.outer(spectra.shifts_hz, symbols * waveform.period_s))
    phasors *= np.sqrt(counts / counts.mean())
    powers, modes = np.linalg.eigh(np.einsum("cn,ni,nj->cij", spectra.shares, phasors, phasors.conj()))
    to_modes = modes.conj().transpose(1, 2, 0).reshape(len(symbols), -1).astype(np.complex64)

    is_ambiguous = len(symbols) == 1 or np.diff(symbols).min() * waveform.period_s * nu_max_hz > 0.25
    slopes = _slopes(signal, waveform, spectra, symbols[np.argmax(counts)]) if is_ambiguous else None
    leak = np.abs(np.fft.fft(polynomials(signal.carriers, 2)[1])) ** 2 / signal.carriers**2
    data, pilot = (
        np.fft.ifft(np.fft.fft(marks) * np.fft.fft(leak)).real[pilots != 0].mean()
        for marks in (signal.on_data[symbols], np.abs(pilots))
    )
    powers = np.maximum(powers.T, 0).astype(np.float32, order="C")
    return _Tables(symbols, references, spectra, powers, to_modes, slopes, (float(data), float(pilot)))


def _comparable_symbols(marks: np.ndarray, delays: int) -> np.ndarray:
    """Returns the indices of the symbols whose pilots can be compared over time.

    `marks`, [symbols, K], is true on pilots. A symbol is kept if it has at least half as many pilots as the
    densest symbol. It is also kept if the FFT of its pilot pattern matches the densest symbol's over the
    first `delays` delay taps. Any other pattern would leak differently between the taps, which would look
    like a change of the channel in time.
    """
    counts = marks.sum(axis=1)
    mixing = np.fft.fft(marks)[:, :delays] / np.maximum(counts, 1)[:, None]
    is_alike = np.abs(mixing - mixing[np.argmax(counts)]).max(axis=1) < _MOST_MIXING
    return np.flatnonzero(is_alike | (counts >= counts.max() / 2))


def _slopes(signal: Signal, waveform: Waveform, spectra: Candidates, symbol: int) -> _Slopes:
    """Returns the phase slope within a symbol to expect for each Doppler shift and each of the `spectra`.

    The slopes are found by applying each shift to the pilots of `symbol`.
    """
    pilots, shifts_hz = signal.pilots[symbol], spectra.shifts_hz
    shifted = remove_offset(np.tile(pilots, (len(shifts_hz), 1, 1, 1)), -shifts_hz, waveform)
    first, second = (project_residual(shifted, None, None, 2)[:, 0, 0] @ pilots.conj()).T.astype(complex)
    power = _power(first) + 1e-3 * _power(first).max()
    slopes, weights = (second * first.conj()).imag / power, spectra.shares * power
    weights /= weights.sum(axis=1, keepdims=True)
    means, rounding = weights @ slopes, float(np.diff(slopes).min() ** 2 / 4)
    return _Slopes(slopes, rounding, means, np.maximum(weights @ slopes**2 - means**2, 0) + rounding)


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2
