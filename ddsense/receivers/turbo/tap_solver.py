"""The most probable delay taps under a quadratic likelihood, and the delay profile that they suggest.

Taps are [frames, antennas, modes, delays], and a `basis` is [frames, antennas, symbols·terms, modes].
"""

from typing import Any

import numpy as np

from ddsense.kernels.fft import transform
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store, total
from ddsense.kernels.simd_complex import cload, cstore, inner, power


@kernel
def mix(matrices: np.ndarray, rows: np.ndarray, length: int) -> np.ndarray:
    """Real `matrices` @ complex `rows` for each frame and antenna, cut or padded with 0 to `length`."""
    mixed = np.empty((*matrices.shape[:3], length), np.complex64)
    for frame, antenna in np.ndindex(matrices.shape[:2]):
        _multiply(matrices[frame, antenna], rows[frame, antenna], mixed[frame, antenna])
    return mixed


@kernel
def _multiply(matrix: np.ndarray, rows: np.ndarray, product: np.ndarray) -> None:
    source, target = rows.view(np.float32), product.view(np.float32)
    for i in range(0, target.shape[1], 4 * FLOAT_LANES):
        j, k, l = i + FLOAT_LANES, i + 2 * FLOAT_LANES, i + 3 * FLOAT_LANES
        for out in range(len(matrix)):
            a, b, c, d = splat(0), splat(0), splat(0), splat(0)
            for row in range(len(source) if i < source.shape[1] else 0):
                weight = matrix[out, row]
                a, b = a + load(source, (row, i)) * weight, b + load(source, (row, j)) * weight
                c, d = c + load(source, (row, k)) * weight, d + load(source, (row, l)) * weight
            store(target, (out, i), a)
            store(target, (out, j), b)
            store(target, (out, k), c)
            store(target, (out, l), d)


@kernel
def step_taps(
    all_taps: np.ndarray,
    gradient: np.ndarray,
    profile: np.ndarray,
    diagonal: np.ndarray,
    basis: np.ndarray,
    coherent: np.ndarray,
    radial: np.ndarray,
    terms: np.ndarray,
    positions: np.ndarray,
    plans: Any,
    steps: int,
) -> None:
    """Move the taps towards the posterior's peak by preconditioned conjugate gradients.

    The likelihood's curvature, `coherent` and `radial`, and the channel's `terms` are given on a coarse grid,
    whose FFT `plans` are (forward, adjoint) and hold the delays at `positions`. `diagonal` stands for the
    curvature in the preconditioner.
    """
    modes, delays = all_taps.shape[2:]
    remainder, direction = np.empty((modes, delays), np.complex64), np.empty((modes, delays), np.complex64)
    response, scaling = np.empty((modes, delays), np.complex64), np.empty((modes, delays), np.float32)
    spectrum, change = (
        np.empty((modes, terms.shape[3]), np.complex64),
        np.empty(terms.shape[2:], np.complex64),
    )
    for frame, antenna in np.ndindex(all_taps.shape[:2]):
        taps, precision = all_taps[frame, antenna], (1 / (profile[frame] + 1e-37)).astype(np.float32)
        to_modes, sums = basis[frame, antenna].T.copy(), splat(0)
        for m in range(modes):
            for k in range(0, delays, FLOAT_LANES):
                left = cload(gradient, (frame, antenna, m, k)) - cload(taps, (m, k)) * load(precision, k)
                scale = 1 / (load(precision, k) + diagonal[frame, antenna, m])
                cstore(remainder, (m, k), left)
                cstore(direction, (m, k), left * scale)
                store(scaling, (m, k), scale)
                sums += power(left) * scale
        size = total(sums)

        for _ in range(steps):
            spectrum[:] = 0
            for m in range(modes):
                for k in range(delays):
                    spectrum[m, positions[k]] = direction[m, k]
            transform(spectrum, *plans[0])
            _multiply(basis[frame, antenna], spectrum, change)
            _apply_curvature(change, coherent[frame, antenna], radial[frame, antenna], terms[frame, antenna])
            _multiply(to_modes, change, spectrum)
            transform(spectrum, *plans[1])

            sums = splat(0)
            for m in range(modes):
                for k in range(delays):
                    response[m, k] = spectrum[m, positions[k]]
                for k in range(0, delays, FLOAT_LANES):
                    along = cload(direction, (m, k))
                    pushed = cload(response, (m, k)) + along * load(precision, k)
                    cstore(response, (m, k), pushed)
                    sums += inner(pushed, along)
            length, sums = size / (total(sums) + 1e-30), splat(0)
            for m in range(modes):
                for k in range(0, delays, FLOAT_LANES):
                    cstore(taps, (m, k), cload(taps, (m, k)) + cload(direction, (m, k)) * length)
                    cstore(remainder, (m, k), cload(remainder, (m, k)) - cload(response, (m, k)) * length)
                    sums += power(cload(remainder, (m, k))) * load(scaling, (m, k))
            carried, size = total(sums) / (size + 1e-30), total(sums)
            for m in range(modes):
                for k in range(0, delays, FLOAT_LANES):
                    fresh = cload(remainder, (m, k)) * load(scaling, (m, k))
                    cstore(direction, (m, k), fresh + cload(direction, (m, k)) * carried)


@kernel
def _apply_curvature(change: np.ndarray, coherent: np.ndarray, radial: np.ndarray, terms: np.ndarray) -> None:
    count = len(change) // len(radial)
    for symbol in range(len(radial)):
        first = symbol * count
        for i in range(0, change.shape[1], FLOAT_LANES):
            growth = splat(0)
            for row in range(first, first + count):
                growth += inner(cload(change, (row, i)), cload(terms, (row, i)))
            growth *= load(radial, (symbol, i))
            weights = cload(coherent, (symbol, i))
            for row in range(first, first + count):
                direct = cload(change, (row, i)) * (weights.imag if row > first else weights.real)
                cstore(change, (row, i), direct + cload(terms, (row, i)) * growth)


@kernel
def update_profile(
    taps: np.ndarray,
    prior: np.ndarray,
    information: np.ndarray,
    basis: np.ndarray,
    symbols: int,
    density: float,
    power_floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """MacKay's rule for the delay powers, and the estimate's expected error a carrier in each symbol."""
    frames, antennas, modes, delays = taps.shape
    profile, error = np.empty_like(prior), np.zeros((frames, antennas, symbols), np.float32)
    padded, missed = np.zeros(delays + 2, np.float32), np.empty((antennas, modes), np.float32)
    for frame in range(frames):
        padded[1:-1], missed[:] = prior[frame], 0
        floor = power_floor / np.sqrt(np.sum(information[frame].astype(np.float64) ** 2))
        for k in range(0, delays, FLOAT_LANES):
            own, energy, determined = load(prior, (frame, k)), splat(0), splat(1e-30)
            # Taps closer than a sample compete for the same evidence.
            rivals = (load(padded, k) + load(padded, k + 2)) * ((density - 1) / 2)
            for antenna, m in np.ndindex(antennas, modes):
                miss = own / (1 + (own + rivals) * information[frame, antenna, m])
                energy += power(cload(taps, (frame, antenna, m, k)))
                determined += miss * information[frame, antenna, m]
                missed[antenna, m] += total(miss)
            store(profile, (frame, k), energy / determined + floor)
        for antenna, row, m in np.ndindex(basis.shape[1:]):
            symbol = row * symbols // basis.shape[2]
            error[frame, antenna, symbol] += basis[frame, antenna, row, m] ** 2 * missed[antenna, m]
    return profile, error
