"""A frame's Doppler spectrum from its pilots: the candidates, each weighed by how well it explains them.

The evidence is taken at the strongest delays. The gains' course from one pilot symbol to the next tells much,
but several shifts can share a course. Their turn within a symbol tells less, and tells those apart.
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

_DELAYS = 8  # the strongest
_SIGMAS = 3.0  # by which a delay must stand out of the noise
_MOST_SNR = 1e4  # of a delay. Beyond it, the candidates are too coarse
_NEGLIGIBLE = 0.01  # of N0
_MOST_MIXING = 0.15  # of a delay's amplitude
_NEARLY = 0.8  # of the distance between two shifts with one course, from which they are in doubt
_SIGMAS_APART = 4.0  # at which two slopes are told apart


class _Slope(NamedTuple):
    """Of the phase within a symbol, as measured, [frames, 1]."""

    value: np.ndarray
    noise: np.ndarray  # its variance
    few: np.ndarray  # 1 over the delays that count: their mean can lie anywhere in a wide spectrum


class _Slopes(NamedTuple):
    """Those to expect of each shift, and of each candidate."""

    by_shift: np.ndarray
    rounding: float  # the variance that stands for the shifts between
    means: np.ndarray
    variances: np.ndarray


class _Tables(NamedTuple):
    """What follows from the signal and ν_max."""

    symbols: np.ndarray  # those whose pilots are used
    references: np.ndarray  # [symbols, K]: they leave noise of one variance at each delay
    candidates: Candidates
    mode_powers: np.ndarray  # of each candidate's courses, [modes, candidates]
    to_modes: np.ndarray  # [symbols, modes·candidates]
    slopes: _Slopes | None  # if the courses leave room for doubt
    nearby: tuple[float, float]  # the shares of data and of pilots among a pilot's neighbours


class DopplerFinder:
    """For a receiver's signal, with paths within ±`nu_max_hz`."""

    def __init__(self, receiver: Receiver, nu_max_hz: float) -> None:
        signal, link, data_energy = receiver.signal, receiver.link, receiver.data_energy
        half_turn = math.pi * nu_max_hz * signal.symbols * link.waveform.period_s
        self.is_still = half_turn**2 <= _NEGLIGIBLE * link.noise_variance  # as far as can be noticed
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
        """Whether two shifts in range share a course, with too few pilots to tell their slopes apart."""
        if len(symbols := self._tables.symbols) == 1:
            return False
        waveform = self._link.waveform
        apart_hz = 1 / (np.diff(symbols).min() * waveform.period_s)
        slope = 2 * math.pi * apart_hz * waveform.symbol_s / math.sqrt(12)
        noise = (self._link.noise_variance + self._neighbours) / (2 * self._all_pilots_energy)
        is_in_range = _NEARLY * apart_hz < 2 * self._tables.candidates.shifts_hz[-1]
        return bool(is_in_range and slope**2 < _SIGMAS_APART**2 * noise)

    def __call__(self, received: np.ndarray) -> Spectrum:
        """From [frames, antennas, symbols, K]."""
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

        offered, slopes = tables.candidates, tables.slopes
        evidence = np.tile(offered.log_prior, (len(received), 1))
        if slopes is not None:
            # What the neighbours leak is taken as common to the antennas.
            slope = _measure_slope(taps, snr, (thermal + antennas * self._neighbours * power) / noise)
            if received.shape[2] == 1:
                return _of_one_symbol(slope, slopes, offered)
            variance = slope.noise + slope.few * slopes.variances
            evidence -= 0.5 * ((slope.value - slopes.means) ** 2 / variance + np.log(variance))
        if len(tables.symbols) > 1:
            evidence += self._from_courses(taps[:, :, :, 0], snr)
        return Spectrum.centred(offered.shifts_hz, (_weights(evidence)[:, None] @ offered.shares)[:, 0])

    def _from_courses(self, taps: np.ndarray, snr: np.ndarray) -> np.ndarray:
        """The log-likelihood of Gaussian `taps`, [frames, antennas, symbols, delays], in noise of 1."""
        tables, (frames, antennas) = self._tables, taps.shape[:2]
        found = np.empty((frames, tables.mode_powers.shape[1]))
        for frame in range(frames):  # one at a time stays in the cache
            seen = np.count_nonzero(snr[frame])
            heard = _power(taps[frame, :, :, :seen].swapaxes(1, 2) @ tables.to_modes).sum(axis=0)
            strength = snr[frame, :seen, None] * tables.mode_powers.ravel() + 1
            cost = (heard / strength + antennas * np.log(strength)).sum(axis=0)
            found[frame] = -cost.reshape(-1, found.shape[1]).sum(axis=0)
        return found


def _measure_slope(taps: np.ndarray, snr: np.ndarray, disturbance: np.ndarray) -> _Slope:
    """A shift makes the series' second term a multiple of the first, at right angles to it."""
    first, second, weights = taps[:, :, :, 0], taps[:, :, :, 1], snr / (1 + snr)
    energy = _power(first).sum(axis=(1, 2))
    signal = np.sum(weights * np.maximum(energy - math.prod(first.shape[1:3]), 0), axis=1) + 1e-9
    slope = np.sum(weights * (second * first.conj()).imag.sum(axis=(1, 2)), axis=1) / signal
    noise = (np.sum(weights**2 * energy * disturbance, axis=1) + 1e-9) / (2 * signal**2)
    few = (np.sum(snr**2, axis=1) + 1e-9) / (np.sum(snr, axis=1) ** 2 + 1e-9)
    return _Slope(slope[:, None], noise[:, None], few[:, None])


def _of_one_symbol(slope: _Slope, slopes: _Slopes, offered: Candidates) -> Spectrum:
    """The offset is this symbol's own turn, whichever spectrum it came from. Other paths lie anywhere."""
    prior = np.exp(offered.log_prior) @ offered.shares
    misfit = (slope.value - slopes.by_shift) ** 2 / (slope.noise / slope.few + slopes.rounding)
    turning = Spectrum.centred(offered.shifts_hz, _weights(np.log(prior) - misfit / 2))
    return turning._replace(shares=slope.few * turning.shares + (1 - slope.few) * prior)


def _weights(evidence: np.ndarray) -> np.ndarray:
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


@lru_cache(maxsize=16)
def _tables(signal: Signal, waveform: Waveform, nu_max_hz: float, delays: int) -> _Tables:
    symbols = _comparable_symbols(signal.pilots != 0, delays)
    counts = np.count_nonzero(pilots := signal.pilots[symbols], axis=1)
    references = pilots.conj() / np.sqrt(counts, dtype=np.float32)[:, None]
    offered = candidates(nu_max_hz, signal.symbols * waveform.period_s)

    courses = np.exp(2j * np.pi * np.outer(offered.shifts_hz, symbols * waveform.period_s))
    courses *= np.sqrt(counts / counts.mean())
    powers, modes = np.linalg.eigh(np.einsum("cn,ni,nj->cij", offered.shares, courses, courses.conj()))
    to_modes = modes.conj().transpose(1, 2, 0).reshape(len(symbols), -1).astype(np.complex64)

    is_ambiguous = len(symbols) == 1 or np.diff(symbols).min() * waveform.period_s * nu_max_hz > 0.25
    slopes = _slopes(signal, waveform, offered, symbols[np.argmax(counts)]) if is_ambiguous else None
    leak = np.abs(np.fft.fft(polynomials(signal.carriers, 2)[1])) ** 2 / signal.carriers**2
    data, own = (
        np.fft.ifft(np.fft.fft(marks) * np.fft.fft(leak)).real[pilots != 0].mean()
        for marks in (signal.on_data[symbols], np.abs(pilots))
    )
    powers = np.maximum(powers.T, 0).astype(np.float32, order="C")
    return _Tables(symbols, references, offered, powers, to_modes, slopes, (float(data), float(own)))


def _comparable_symbols(marks: np.ndarray, delays: int) -> np.ndarray:
    """Sparse pilots that mix up the delays otherwise than the densest do would pass for a change in time."""
    counts = marks.sum(axis=1)
    mixing = np.fft.fft(marks)[:, :delays] / np.maximum(counts, 1)[:, None]
    is_alike = np.abs(mixing - mixing[np.argmax(counts)]).max(axis=1) < _MOST_MIXING
    return np.flatnonzero(is_alike | (counts >= counts.max() / 2))


def _slopes(signal: Signal, waveform: Waveform, offered: Candidates, symbol: int) -> _Slopes:
    """From what each shift does to these very pilots."""
    pilots, shifts_hz = signal.pilots[symbol], offered.shifts_hz
    shifted = remove_offset(np.tile(pilots, (len(shifts_hz), 1, 1, 1)), -shifts_hz, waveform)
    first, second = (project_residual(shifted, None, None, 2)[:, 0, 0] @ pilots.conj()).T.astype(complex)
    power = _power(first) + 1e-3 * _power(first).max()
    slopes, weights = (second * first.conj()).imag / power, offered.shares * power
    weights /= weights.sum(axis=1, keepdims=True)
    means, rounding = weights @ slopes, float(np.diff(slopes).min() ** 2 / 4)
    return _Slopes(slopes, rounding, means, np.maximum(weights @ slopes**2 - means**2, 0) + rounding)


def _power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2
