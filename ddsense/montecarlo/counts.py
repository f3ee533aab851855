"""The error counts and energy sums of a run of frames."""

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

# Energies are rounded frame by frame to whole multiples of this, so that sums are exact in any order.
ENERGY_UNIT = 2.0**-48


@dataclass(frozen=True, slots=True)
class Counts:
    """Holds one operating point's error counts and channel estimation errors, as integer sums over frames.

    All fields but `errors_by_retransmission` describe the first HARQ transmission only. A scheme that reports
    no channel estimate has 0 in the fields for the estimate's error and the channel's energy, and its
    normalised mean square error (NMSE) is NaN. The ledger on disk stores the fields by position, so a new one
    goes last and has a default.
    """

    frames: int
    errors_by_pass: tuple[int, ...]
    estimate_error_by_pass: tuple[int, ...]  # Σ e: energy of the estimate's error
    estimate_reference: int  # Σ h: energy of what was estimated
    full_error: int  # the same for the whole frequency-domain relation, last pass
    full_reference: int
    first_pass_moments: tuple[int, ...]  # Σ e², Σ e·h, Σ h², for the interval of the NMSE
    raw_bits: int = 0  # coded bits that the first pass demapped
    raw_errors: int = 0  # Σ b: those of them whose LLR had the wrong sign
    raw_error_squares: int = 0  # Σ b², since a frame's errors come together
    passes: int = 0
    decoder_iterations: int = 0  # over all passes and code blocks
    last_pass_moments: tuple[int, ...] = ()  # as `first_pass_moments`
    errors_by_retransmission: tuple[int, ...] = ()  # after the second, the third, …
    support_taps: int = 0  # Σ |S|: the delay-Doppler taps that the first pass kept

    def __add__(self, other: "Counts") -> "Counts":
        def add(a: Any, b: Any) -> Any:
            return tuple(x + y for x, y in zip(a, b, strict=True)) if isinstance(a, tuple) else a + b

        return Counts(*map(add, sums_of(self), sums_of(other)))

    @property
    def block_errors(self) -> int:
        return self.errors_by_pass[-1]

    @property
    def errors_by_transmission(self) -> tuple[int, ...]:
        return self.block_errors, *self.errors_by_retransmission

    @property
    def nmse_by_pass(self) -> tuple[float, ...]:
        return tuple(_ratio(error, self.estimate_reference) for error in self.estimate_error_by_pass)

    @property
    def nmse(self) -> float:
        return self.nmse_by_pass[0]

    @property
    def mean_support_taps(self) -> float:
        return self.support_taps / self.frames if self.support_taps else float("nan")

    @property
    def nmse_full(self) -> float:
        return _ratio(self.full_error, self.full_reference)

    @property
    def nmse_standard_error(self) -> float:
        return self._standard_error(self.nmse, self.first_pass_moments)

    @property
    def last_nmse_standard_error(self) -> float:
        return self._standard_error(self.nmse_by_pass[-1], self.last_pass_moments)

    def _standard_error(self, nmse: float, moments: tuple[int, ...]) -> float:
        """Returns the standard error of an NMSE, which is a ratio of two sums, by the delta method.

        The NMSE is Σe/Σh, for each frame's estimation error energy e and channel energy h. `moments` is Σe²,
        Σe·h and Σh².
        """
        if self.frames < 2 or not (self.estimate_reference and moments):
            return float("nan")
        ee, eh, hh = (moment * ENERGY_UNIT for moment in moments)
        variance = max(ee - 2 * nmse * eh + nmse**2 * hh, 0.0) * self.frames / (self.frames - 1)
        return variance**0.5 / (self.estimate_reference * ENERGY_UNIT)

    @property
    def raw_ber(self) -> float:
        return _ratio(self.raw_errors, self.raw_bits)

    @property
    def raw_ber_standard_error(self) -> float:
        if self.frames < 2 or not self.raw_bits:
            return float("nan")
        variance = (self.frames * self.raw_error_squares - self.raw_errors**2) / (self.frames - 1)
        return variance**0.5 / self.raw_bits


sums_of = attrgetter(*(field.name for field in fields(Counts)))  # its fields, as a tuple


def _ratio(error: int, reference: int) -> float:
    return error / reference if reference else float("nan")
