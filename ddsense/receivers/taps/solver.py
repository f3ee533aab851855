"""MAP estimation of delay taps under a quadratic log-likelihood, and learning of their powers."""

from typing import NamedTuple

import numpy as np

from ddsense.kernels.fft import transform, workspace
from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.rows import multiply
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store, total
from ddsense.kernels.simd_complex import cload, cstore, inner, power
from ddsense.receivers.taps.grid import Grid


class Curvature(NamedTuple):
    """Holds the Fisher information on the channel's frequency response, for the solver of the delay taps.

    Within an OFDM symbol, a gain is a polynomial in time, whose coefficients are called terms. The field
    `terms` is their current estimate, [frames, antennas, symbols·terms, bins], on a coarse grid of frequency
    bins. The other fields are [frames, antennas, symbols, bins].

    `coherent` is the information from the known part of the sent signal, which shows both magnitude and
    phase. It packs two real numbers: its real part is for the constant term, and its imaginary part for the
    time-varying terms. `radial` is the information from the received power of unknown data, which shows only
    the gain's magnitude.
    """

    coherent: np.ndarray
    radial: np.ndarray
    terms: np.ndarray


def step_taps(
    taps: np.ndarray,
    gradient: np.ndarray,
    profile: np.ndarray,
    diagonal: np.ndarray,
    basis: np.ndarray,
    curvature: Curvature,
    grid: Grid,
    steps: int,
) -> None:
    """Moves delay `taps` in place towards their MAP estimate, by `steps` of conjugate gradients.

    `profile` is the taps' prior variance, [frames, delays]. `basis` holds the functions in time of which
    `taps` are the amplitudes. `curvature` is the Fisher information on the frequency `grid`, and `diagonal`
    approximates it in the preconditioner. `gradient`, that of the log-likelihood, is overwritten.
    """
    precision, to_modes = 1 / (profile + np.float32(1e-37)), basis.swapaxes(2, 3).copy()
    _step_taps(taps, gradient, precision, diagonal, basis, to_modes, curvature, grid, steps)


@kernel
def _step_taps(
    all_taps: np.ndarray,
    gradient: np.ndarray,
    precisions: np.ndarray,
    diagonal: np.ndarray,
    basis: np.ndarray,
    to_modes: np.ndarray,
    curvature: Curvature,
    grid: Grid,
    steps: int,
) -> None:
    frames, antennas, modes, delays = all_taps.shape
    direction, response = empty((modes, delays), np.complex64), empty((modes, delays), np.complex64)
    rows, scratch = basis.shape[2], workspace(grid.forward)
    padded, spectra = (
        zeros((min(rows, modes), grid.size), np.complex64),
        empty((modes, grid.size), np.complex64),
    )
    change, terms = empty((rows, grid.size), np.complex64), empty((rows, grid.size), np.complex64)
    for index in range(frames * antennas):
        at = index // antennas, index % antennas
        taps, residual, precision, diag = all_taps[at], gradient[at], precisions[at[0]], diagonal[at]
        for row in range(rows):  # the window starts at position 0 here
            for i in range(0, grid.size, FLOAT_LANES):
                cstore(terms, (row, i), cload(curvature.terms, (at[0], at[1], row, i)) * cload(grid.shift, i))
        sums = splat(0)
        for m in range(modes):
            for k in range(0, delays, FLOAT_LANES):
                value = cload(residual, (m, k)) - cload(taps, (m, k)) * load(precision, k)
                scale = 1 / (load(precision, k) + diag[m])
                cstore(residual, (m, k), value)
                cstore(direction, (m, k), value * scale)
                sums += power(value) * scale
        size = total(sums)

        for _ in range(steps):
            if rows <= modes:  # taps are the cheaper to mix, where that takes no further FFT
                multiply(basis[at], direction, padded)
                _transform_all(grid.forward, padded, change, scratch)
                _apply_curvature(change, curvature.coherent[at], curvature.radial[at], terms)
                _transform_all(grid.adjoint, change, change, scratch)
                multiply(to_modes[at], change, response)
            else:
                _copy(direction, padded, delays)
                _transform_all(grid.forward, padded, spectra, scratch)
                multiply(basis[at], spectra, change)
                _apply_curvature(change, curvature.coherent[at], curvature.radial[at], terms)
                multiply(to_modes[at], change, spectra)
                _transform_all(grid.adjoint, spectra, spectra, scratch)
                _copy(spectra, response, delays)

            sums = splat(0)
            for m in range(modes):
                for k in range(0, delays, FLOAT_LANES):
                    along = cload(direction, (m, k))
                    product = cload(response, (m, k)) + along * load(precision, k)
                    cstore(response, (m, k), product)
                    sums += inner(product, along)
            alpha, sums = size / (total(sums) + 1e-30), splat(0)
            for m in range(modes):
                for k in range(0, delays, FLOAT_LANES):
                    cstore(taps, (m, k), cload(taps, (m, k)) + cload(direction, (m, k)) * alpha)
                    value = cload(residual, (m, k)) - cload(response, (m, k)) * alpha
                    cstore(residual, (m, k), value)
                    sums += power(value) / (load(precision, k) + diag[m])
            beta, size = total(sums) / (size + 1e-30), total(sums)
            for m in range(modes):
                for k in range(0, delays, FLOAT_LANES):
                    scaled = cload(residual, (m, k)) * (1 / (load(precision, k) + diag[m]))
                    cstore(direction, (m, k), scaled + cload(direction, (m, k)) * beta)


@inline
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for row in range(len(source)):
        for k in range(0, count, FLOAT_LANES // 2):
            store(target, (row, k), load(source, (row, k)))


@inline
def _transform_all(steps: np.ndarray, source: np.ndarray, target: np.ndarray, room: np.ndarray) -> None:
    for row in range(len(source)):
        transform(steps, source[row], target[row], room)


@inline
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


def periodogram(gradient: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Returns a first estimate of the power delay profile, [frames, delays]: a periodogram less its noise.

    `gradient` is the matched filter's output for each tap, and `information` is the Fisher information on
    each basis function in time (mode), [frames, antennas, modes].
    """
    evidence = np.sum(information**2, axis=(1, 2))[:, None]
    measured = np.sum(np.abs(gradient) ** 2 - information[..., None], axis=(1, 2)) / evidence
    return np.maximum(measured, 0.1 * evidence**-0.5)


def update_profile(
    taps: np.ndarray,
    prior: np.ndarray,
    information: np.ndarray,
    basis: np.ndarray,
    symbols: int,
    density: float,
    power_floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Updates the power delay profile by sparse Bayesian learning (MacKay's rule).

    Returns the new profile, [frames, delays], and the channel estimate's error variance per carrier,
    [frames, antennas, symbols]. `taps` is the estimated amplitudes of the `basis` functions in time at each
    delay, and `information` is each function's Fisher information. `prior` is the old profile, and `density`
    is the number of taps per sample. Each delay's new power is raised by `power_floor` times the weakest tap
    power that the frame can detect.
    """
    profile, mse = _update_profile(taps, prior, information, (density - 1) / 2, power_floor)
    return profile, (basis**2 @ mse[..., None]).reshape(*basis.shape[:2], symbols, -1).sum(axis=3)


@kernel
def _update_profile(
    taps: np.ndarray, prior: np.ndarray, information: np.ndarray, overlap: float, power_floor: float
) -> tuple[np.ndarray, np.ndarray]:
    frames, antennas, modes, delays = taps.shape
    profile, mse = empty(prior.shape, prior.dtype), zeros(information.shape, np.float32)
    padded = zeros(delays + 2, np.float32)
    for frame in range(frames):
        evidence = 0.0
        for n in range(antennas * modes):
            evidence += np.float64(information[frame, n // modes, n % modes]) ** 2
        for k in range(delays):
            padded[k + 1] = prior[frame, k]
        for k in range(0, delays, FLOAT_LANES):
            tap_power, energy, determined = load(prior, (frame, k)), splat(0), splat(1e-30)
            # Taps closer than a sample are correlated, and share the information.
            adjacent = (load(padded, k) + load(padded, k + 2)) * overlap
            for antenna in range(antennas):
                for m in range(modes):
                    variance = tap_power / (1 + (tap_power + adjacent) * information[frame, antenna, m])
                    energy += power(cload(taps, (frame, antenna, m, k)))
                    determined += variance * information[frame, antenna, m]
                    mse[frame, antenna, m] += total(variance)
            store(profile, (frame, k), energy / determined + power_floor / np.sqrt(evidence))
    return profile, mse
