"""Runs a receiver on some frames, and compares each of its passes (iterations) with what was sent."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import zeros
from ddsense.montecarlo.attempts import Attempts
from ddsense.montecarlo.batch import Transmission
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.montecarlo.scoring import Score, Scorer
from ddsense.receivers.base import Pass
from ddsense.receivers.estimates import Estimate, SeriesEstimate, TapEstimate
from ddsense.schemes.base import Genie, Scheme, transmissions

_SAFE_ENERGY = 1e30  # scores are summed in single precision, which ends at 3e38


class Tally:
    """Runs the receiver on a transmission, and records each frame's errors in each pass (iteration).

    `wrong` is [passes, frames], and a frame that stops early keeps its last values. `soft_buffers` holds the
    decoder's input in the first pass and in the last, for each frame that could be matched to a call of the
    decoder. Without `scored`, the channel estimate's error (NMSE) and the BER before decoding are not
    measured.
    """

    def __init__(self, scheme: Scheme, sent: Transmission, *, scored: bool = True) -> None:
        frames = len(sent.payload)
        self.wrong = np.ones((scheme.passes, frames), bool)
        self.soft_buffers: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._scheme, self._sent, self._attempts = scheme, sent, Attempts(sent.coded_bits)
        self._error = np.zeros((scheme.passes, frames))
        self._reference, self._full_error, self._full_reference = np.zeros((3, frames))
        self._passes, self._iterations, self._raw_bits, self._raw_errors = np.zeros((4, frames), np.int64)
        self._support_taps = np.zeros(frames, np.int64)

        number, estimates, all_frames = -1, 0, np.arange(frames)
        for number, outcome in enumerate(self._receive()):
            if number == scheme.passes:
                raise ValueError(f"receive() yielded more than its {scheme.passes} passes; override `passes`")
            taking_part = all_frames if outcome.frames is None else all_frames[outcome.frames]
            self._compare(number, outcome.payload, taking_part)
            self._follow_decoder(np.asarray(outcome.payload), taking_part, first=number == 0 and scored)
            # An estimate that may not be finite is scored in any case: the score decides what is refused.
            if outcome.estimate is not None and (scored or not _is_bounded(outcome.estimate)):
                found = self._scorer(outcome.estimate, sent.fading, taking_part)
                self._note_score(number, found, taking_part)
                estimates += scored
        if number < 0:
            raise ValueError("receive() yielded no pass")
        if estimates not in (0, number + 1):
            raise ValueError("either every pass must give an estimate, or none")
        if not np.all(np.isfinite(self._error)):
            raise ValueError("the channel estimate is not finite")

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._scheme)

    def _receive(self) -> Iterator[Pass]:
        scheme, received = self._scheme, self._sent.received
        if isinstance(scheme, Genie):
            return scheme.receive_knowing(received, self._sent.fading)
        return scheme.receive(received if scheme.takes_antennas else received[:, 0])

    def _compare(self, number: int, payload: np.ndarray, frames: np.ndarray) -> None:
        sent = self._sent.payload[frames]
        if np.shape(payload) != sent.shape:
            raise ValueError(f"the payload must have the shape {sent.shape}, not {np.shape(payload)}")
        if np.asarray(payload).dtype.kind in "fc" and not np.isfinite(payload).all():
            raise ValueError("the payload is not finite")
        self.wrong[number:, frames] = (payload != sent).any(axis=1)
        self._passes[frames] += 1

    def _note_score(self, number: int, score: Score, frames: np.ndarray) -> None:
        """Records the channel estimation error of the receiver's pass (iteration) `number` for these frames.

        The delay-Doppler taps that a receiver keeps (its support) can change from pass to pass, so their
        number and their true energy are taken from the first.
        """
        is_first = self._passes[frames] == 1
        self._error[number:, frames] = score.error
        self._full_error[frames], self._full_reference[frames] = score.full_error, score.full_reference
        self._reference[frames] = np.where(is_first, score.reference, self._reference[frames])
        self._support_taps[frames] += is_first * score.taps

    def _follow_decoder(self, payload: np.ndarray, frames: np.ndarray, first: bool) -> None:
        codec = self._scheme.codec
        calls, codec.attempts = codec.attempts, []
        if not (followed := self._attempts.follow(calls, payload, frames)):
            return
        frames, attempt, is_sure, iterations = followed
        self._iterations += iterations.astype(np.int64)
        if transmissions(self._scheme) > 1:
            for frame, last in zip(frames[is_sure].tolist(), attempt.soft_buffer[is_sure], strict=True):
                self.soft_buffers[frame] = self.soft_buffers.get(frame, (last,))[0], last
        if first and len(frames):
            self._raw_bits[frames] = attempt.llr[0].size
            self._raw_errors[frames] = _wrong_signs(
                *(x.reshape(len(x), -1) for x in (attempt.llr, self._sent.coded_bits)), frames
            )

    def counts(self, wanted: slice, errors_by_retransmission: tuple[int, ...]) -> Counts:
        first, last, reference = self._error[0], self._error[-1], self._reference
        moments = [first**2, first * reference, reference**2, last**2, last * reference]
        energies = np.vstack([reference, self._full_error, self._full_reference, *moments, self._error])
        sums = _exact_sums(np.rint(energies[:, wanted] / ENERGY_UNIT))
        raw_errors = self._raw_errors[wanted].tolist()
        return Counts(
            frames=len(raw_errors),
            errors_by_pass=tuple(self.wrong[:, wanted].sum(axis=1).tolist()),
            estimate_error_by_pass=tuple(sums[8:]),
            estimate_reference=sums[0],
            full_error=sums[1],
            full_reference=sums[2],
            first_pass_moments=tuple(sums[3:6]),
            raw_bits=sum(self._raw_bits[wanted].tolist()),
            raw_errors=sum(raw_errors),
            raw_error_squares=sum(errors**2 for errors in raw_errors),
            passes=sum(self._passes[wanted].tolist()),
            decoder_iterations=sum(self._iterations[wanted].tolist()),
            last_pass_moments=(*sums[6:8], sums[5]),
            errors_by_retransmission=errors_by_retransmission,
            support_taps=sum(self._support_taps[wanted].tolist()),
        )


def _is_bounded(estimate: Estimate) -> bool:
    """Returns whether a channel estimate's energy is small enough for its error to be finite.

    This check costs far less than computing the error.
    """
    if isinstance(estimate, TapEstimate):
        return _is_bounded(estimate.taps)
    if isinstance(estimate, SeriesEstimate):
        return _is_bounded(estimate.terms)
    return bool(abs(np.vdot(estimate, estimate)) < _SAFE_ENERGY)


def _exact_sums(whole_numbers: np.ndarray) -> list[int]:
    if np.abs(whole_numbers).sum(axis=1).max() < 2.0**62:
        return whole_numbers.astype(np.int64).sum(axis=1).tolist()
    return [sum(map(int, row)) for row in whole_numbers.tolist()]


@kernel
def _wrong_signs(llr: np.ndarray, bits: np.ndarray, frames: np.ndarray) -> np.ndarray:
    wrong = zeros(len(frames), np.int64)
    for row in range(len(frames)):
        frame, count = np.uintp(frames[row]), np.int32(0)
        for i in range(llr.shape[1]):
            count = np.int32(count + ((llr[row, i] < 0) != (bits[frame, i] != 0)))
        wrong[row] = count
    return wrong
