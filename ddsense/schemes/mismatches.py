"""Checks that a scheme made of a signal and a receiver (`Pairing`) sends what its receiver expects."""

import numpy as np

from ddsense.schemes.base import probe
from ddsense.schemes.pairing import Pairing

# The error's energy over the signal's. A small change may be an impairment that is being studied.
_NOTICED, _HOPELESS = 1e-4, 0.5


def mismatches(scheme: Pairing) -> list[str]:
    """Returns warnings if the scheme overrides `place` or `pilots` in a way that its receiver is not told of.

    These methods give the data's mapping to the resource grid, and the pilots. Raises ValueError if the
    difference is too large for the receiver to decode.
    """
    kind, receiver, signal = type(scheme), scheme.receiver, scheme.receiver.signal
    if kind.receive is not Pairing.receive or not type(receiver).receive.__module__.startswith("ddsense."):
        return []  # the user's own code receives, and may know
    if scheme.data_elements != signal.data_elements:
        raise ValueError(
            f"data_elements is {scheme.data_elements}, but the receiver's signal has {signal.data_elements}: "
            "mark them in the signal's on_data"
        )
    found = []
    if kind.place is not Pairing.place:
        count = signal.data_elements
        remedy = (
            "tell pair()'s signal, as signals.precoded does of a precoder, or undo it in your own receive()"
        )
        found += _judge("place", scheme.place(probe(count)), signal.place(probe(count)), remedy)
    if kind.pilots is not Pairing.pilots and not receiver.user_estimator:
        found += _judge("pilots", scheme.pilots(), signal.pilots, "give those pilots to the signal in pair()")
    return found


def _judge(method: str, sent: np.ndarray, expected: np.ndarray, remedy: str) -> list[str]:
    if np.shape(sent) != expected.shape:
        raise ValueError(f"{method}() must return the signal's shape {expected.shape}, not {np.shape(sent)}")
    error = np.sum(np.abs(sent - expected) ** 2) / max(np.sum(np.abs(expected) ** 2), 1)
    sentence = f"the receiver does not know of this scheme's {method}(), and takes what that changes as noise"
    if error > _HOPELESS:
        raise ValueError(f"{sentence}: {remedy}")
    return (
        [f"{sentence} at {10 * np.log10(error):.0f} dB. If that is not meant, {remedy}"]
        if error > _NOTICED
        else []
    )
