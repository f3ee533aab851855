"""The steps of the paper's receiver: delay-Doppler channel estimation, pilot cancellation and equalisation.

They take any numeric arrays, and compute in single precision.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ddsense.dd.ambiguity import Support, root_problem, shifted
from ddsense.dd.mmse import banded_mmse, remove_bias
from ddsense.dd.zadoff_chu import pilot_spectrum
from ddsense.kernels.arrays import as_rows, plain
from ddsense.kernels.fft import transform, workspace
from ddsense.kernels.fft_plans import plan
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES
from ddsense.kernels.simd_complex import cload, cstore


def pilot(carriers: int, root: int = 7) -> np.ndarray:
    """Returns the spectrum p[i] of the Zadoff-Chu pilot, [K], whose magnitude is 1 on every carrier."""
    if problem := root_problem(carriers, root, Support(0, 0, 0)):
        raise ValueError(problem)
    return pilot_spectrum(carriers, root).copy()


def sense(received: ArrayLike, pilot: ArrayLike, support: Support, pilot_energy: float = 1.0) -> np.ndarray:
    """Estimates the delay-Doppler taps in the rectangle `support` by correlating `received` with the pilot.

    These are the paper's steps 1 and 2: ĥ[k,l] = Σ_i Y[i]·p*[i−l]·e^(j2πik/K) / (K·√E_p). `received` is
    Y, [..., K], `pilot` is the pilot's spectrum p of magnitude 1, and `pilot_energy` is the energy E_p with
    which it was sent on each subcarrier. The result is [..., Dopplers, delays].

    >>> taps = sense(0.5 * np.roll(pilot(61), 1), pilot(61), Support(k_min=0, k_max=2, l_max=1))
    >>> abs(taps).round(3)[:, 0]
    array([0. , 0. , 0.5], dtype=float32)
    """
    received, pilot = plain(received), plain(pilot)
    _check_carriers(received.shape[-1], pilot=pilot)
    if pilot.ndim > 1:
        received, pilot = np.broadcast_arrays(received, pilot)
    return sensor(pilot, support, pilot_energy)(received)


def sensor(pilot: np.ndarray, support: Support, pilot_energy: float) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a function that estimates the delay-Doppler taps of received carriers, as `sense` does.

    It correlates the carriers with the pilot at each delay and Doppler shift in the rectangle `support`. The
    shifted pilots are computed once, for many calls. `pilot` has the shape of the received array's last axes.
    """
    carriers = pilot.shape[-1]
    references = shifted(pilot, support.dopplers).conj() * (1 / (carriers * math.sqrt(pilot_energy)))
    delays = (support.delays % carriers).astype(np.uintp)

    def sensed(received: np.ndarray) -> np.ndarray:
        rows, pilots = (
            plain(received).reshape(-1, carriers),
            plain(references).reshape(-1, support.shape[0], carriers),
        )
        return _sense(rows, pilots, delays, plan(carriers, True)).reshape(
            *received.shape[:-1], *support.shape
        )

    return sensed


def relation(taps: ArrayLike, support: Support, carriers: int) -> np.ndarray:
    """Returns the diagonals of the channel matrix between carriers, [..., Dopplers, K], from the
    delay-Doppler `taps`, [..., Dopplers, delays].

    `support` gives the taps' delays k and Doppler shifts l. This is the paper's step 3 and Theorem 1, its
    input-output relation: H_f[i,l] = Σ_k h[k,l]·e^(−j2πik/K) is the gain from carrier i − l to carrier i.
    """
    taps = plain(taps)
    if taps.shape[-2:] != (shape := support.shape) or shape[1] > carriers:
        raise ValueError(f"taps must end in the support's shape {shape}, within K, not in {taps.shape[-2:]}")
    delays = (support.delays % carriers).astype(np.uintp)
    return _relation(taps.reshape(-1, shape[1]), delays, carriers, plan(carriers)).reshape(
        *taps.shape[:-1], carriers
    )


def cancel(received: ArrayLike, relation: ArrayLike, sent: ArrayLike, energy: float = 1.0) -> np.ndarray:
    """Returns the residual of `received`, [..., K], after subtracting `sent` as the channel delivers it.

    This is the paper's step 4: Y[i] − √energy·Σ_l H_f[i,l]·S[i−l]. `relation` holds the diagonals H_f of the
    channel matrix between carriers, [..., Dopplers, K], and `sent` broadcasts to `received`.
    """
    received, relation, sent = plain(received), plain(relation), plain(sent)
    _check_relation(received, relation)
    _check_carriers(carriers := received.shape[-1], sent=sent)
    sent = as_rows(sent, received.shape) if sent.size > carriers else sent.reshape(1, carriers)
    bands = relation.reshape(-1, *relation.shape[-2:])
    residual = _cancel(received.reshape(-1, carriers), bands, sent, math.sqrt(energy))
    return residual.reshape(received.shape)


def equalize(
    received: ArrayLike, relation: ArrayLike, noise: ArrayLike, data_energy: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Equalises all carriers and antennas jointly by MMSE, which is the paper's step 5.

    Returns the unbiased symbols and their SINRs, each [frames, symbols, K]. `received` is
    [frames, antennas, symbols, K], and `relation` holds the diagonals of the channel matrix between carriers,
    [frames, antennas, symbols, Dopplers, K]. The variance `noise` broadcasts to [frames, antennas, symbols].
    `data_energy` is the mean energy with which a data symbol was sent.
    """
    estimate, error = joint_mmse(received, relation, noise, data_energy)
    symbols, sinr = remove_bias(estimate.reshape(len(error), -1), error.reshape(len(error), -1))
    return symbols.reshape(error.shape), sinr.reshape(error.shape)


def joint_mmse(
    received: ArrayLike, relation: ArrayLike, noise: ArrayLike, data_energy: float
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the biased MMSE estimate of the data and its mean squared error, each [frames, symbols, K].

    All carriers and antennas are equalised jointly. `received` is [frames, antennas, symbols, K], and
    `relation` holds the diagonals of the channel matrix between carriers,
    [frames, antennas, symbols, Dopplers, K]. The variance `noise` broadcasts to [frames, antennas, symbols].
    `data_energy` is the mean energy with which a data symbol was sent.
    """
    received, relation = plain(received), plain(relation)
    if received.ndim != 4:
        raise ValueError(f"received must be [frames, antennas, symbols, K], not {received.shape}")
    _check_relation(received, relation)
    noise = np.broadcast_to(plain(noise, np.float32) / float(data_energy), received.shape[:3])
    if not noise.min() > 0:
        raise ValueError("noise must be positive")
    by_symbol = (
        plain(values.swapaxes(1, 2), values.dtype).reshape(-1, values.shape[1], *values.shape[3:])
        for values in (received * (1 / math.sqrt(data_energy)), relation, noise)
    )
    estimate, error = banded_mmse(*by_symbol)
    shape = len(received), *received.shape[2:]
    return estimate.reshape(shape), error.reshape(shape)


def _check_carriers(carriers: int, **arrays: np.ndarray) -> None:
    for name, array in arrays.items():
        if array.shape[-1:] != (carriers,):
            raise ValueError(f"{name} must have the {carriers} carriers on its last axis, not {array.shape}")


def _check_relation(received: np.ndarray, relation: np.ndarray) -> None:
    without_dopplers = (*relation.shape[:-2], *relation.shape[-1:])
    if relation.ndim < 2 or without_dopplers != received.shape or not relation.shape[-2] % 2:
        raise ValueError(
            f"the relation must be [..., 2·l_max + 1, K] to match {received.shape}, not {relation.shape}"
        )
    if relation.shape[-2] > received.shape[-1]:
        raise ValueError(f"the relation has more Dopplers than the {received.shape[-1]} carriers")


@kernel
def _sense(
    received: np.ndarray, references: np.ndarray, delays: np.ndarray, adjoint: np.ndarray
) -> np.ndarray:
    """Returns each received row's correlations with the shifted pilots at `delays`, [rows, Dopplers, delays].

    `references` holds the conjugated, shifted pilots, [pilots, Dopplers, K], which the rows use cyclically.
    `adjoint` is the plan of an unscaled inverse FFT.
    """
    taps = empty((len(received), references.shape[1], len(delays)), np.complex64)
    work, scratch = empty(received.shape[1], np.complex64), workspace(adjoint)
    for row in range(len(received)):
        reference = row % len(references)
        for band in range(references.shape[1]):
            for i in range(0, len(work), FLOAT_LANES):
                cstore(work, i, cload(received, (row, i)) * cload(references, (reference, band, i)))
            transform(adjoint, work, work, scratch)
            for k in range(len(delays)):
                taps[row, band, k] = work[delays[k]]
    return taps


@kernel
def _relation(taps: np.ndarray, delays: np.ndarray, carriers: int, forward: np.ndarray) -> np.ndarray:
    bands = empty((len(taps), carriers), np.complex64)
    sparse, scratch = zeros(carriers, np.complex64), workspace(forward)
    for row in range(len(taps)):
        for k in range(len(delays)):
            sparse[delays[k]] = taps[row, k]
        transform(forward, sparse, bands[row], scratch)
    return bands


@kernel
def _cancel(received: np.ndarray, bands: np.ndarray, sent: np.ndarray, amplitude: float) -> np.ndarray:
    """Returns the residual, `received` − amplitude·H·sent, [frames, K].

    `bands` holds the diagonals of the channel matrix H. `sent` has a row for each frame, or one row for all.
    """
    frames, width, carriers = bands.shape
    l_max = width // 2
    residual = empty(received.shape, received.dtype)
    periodic = empty(carriers + 2 * l_max, np.complex64)
    for frame in range(frames):
        if frame < len(sent):
            for i in range(0, carriers, FLOAT_LANES):
                cstore(periodic, l_max + i, cload(sent, (frame, i)) * amplitude)
            for i in range(l_max):
                periodic[i], periodic[l_max + carriers + i] = periodic[carriers + i], periodic[l_max + i]
        for i in range(0, carriers, FLOAT_LANES):
            value = cload(received, (frame, i))
            for band in range(width):
                value -= cload(bands, (frame, band, i)) * cload(periodic, i + 2 * l_max - band)
            cstore(residual, (frame, i), value)
    return residual
