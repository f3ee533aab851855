"""The gradient and Fisher information of the delay taps' log-likelihood, for the turbo channel estimator."""

from typing import NamedTuple

import numpy as np

from ddsense.kernels.fft import transform, workspace
from ddsense.kernels.jit import inline, kernel
from ddsense.kernels.rows import multiply
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store, total
from ddsense.kernels.simd_complex import cload, compose, cstore, power, times_conj
from ddsense.receivers.taps.grid import Grid, on_delays
from ddsense.receivers.taps.solver import Curvature
from ddsense.receivers.turbo.beliefs import Beliefs


class Evidence(NamedTuple):
    """Holds the gradient of the delay taps' log-likelihood, and their Fisher information.

    `whole` is the information summed over the carriers, and `usable` is the part of it that lowers the
    estimate's error. Both are [frames, antennas, symbols·terms]. A symbol's terms are the coefficients of its
    gain's polynomial in time: a constant, a slope, and so on.
    """

    gradient: np.ndarray  # in the shape of the taps
    curvature: Curvature
    usable: np.ndarray
    whole: np.ndarray
    by_block: np.ndarray  # the first term's usable information, [frames, antennas, symbols, blocks]


def linearise(
    projections: np.ndarray,
    terms: np.ndarray,
    error: np.ndarray,
    noise: np.ndarray,
    beliefs: Beliefs,
    basis: np.ndarray,
    grids: tuple[Grid, Grid],
    ici: float,
    use_magnitudes: np.ndarray,
) -> Evidence:
    """Returns the gradient and Fisher information of the delay taps' log-likelihood at the current estimate.

    `projections` is the received signal less what the channel estimate, `terms`, and the soft data estimates,
    `beliefs`, explain. Both arrays are coefficients of polynomials in time over a symbol, and `basis` maps
    the taps to those. The variances `error` and `noise` are given for each block of carriers. `error` is that
    of the channel estimate, and `ici` is the share of it that lies in the time-varying coefficients.
    `use_magnitudes`, [symbols], marks the OFDM symbols in which the received power of unknown data is also
    used to estimate the gain's magnitude.
    """
    (frames, antennas, rows, modes), symbols, cells = basis.shape, terms.shape[2], grids[1].size
    evidence = Evidence(
        np.empty((frames, antennas, modes, len(grids[0].positions)), np.complex64),
        Curvature(
            np.empty((frames, antennas, symbols, cells), np.complex64),
            np.zeros((frames, antennas, symbols, cells), np.float32),
            np.zeros((frames, antennas, rows, cells), np.complex64),
        ),
        np.empty((frames, antennas, rows), np.float32),
        np.empty((frames, antennas, rows), np.float32),
        np.empty_like(error),
    )
    data = beliefs.sent, beliefs.unknown, beliefs.on_data, beliefs.density
    shares = np.float32(ici), use_magnitudes.astype(np.float32)
    _linearise(
        projections, terms, error, noise, *data, basis.swapaxes(2, 3).copy(), *grids, *shares, evidence
    )
    return evidence


@kernel
def _linearise(
    projections: np.ndarray,
    terms: np.ndarray,
    error: np.ndarray,
    noise: np.ndarray,
    sent: np.ndarray,
    unknown: np.ndarray,
    on_data: np.ndarray,
    density: np.ndarray,
    to_modes: np.ndarray,
    fine: Grid,
    coarse: Grid,
    ici: np.float32,
    from_magnitudes: np.ndarray,
    evidence: Evidence,
) -> None:
    frames, antennas, symbols, count, carriers = terms.shape
    stride, room, lags = fine.size // coarse.size, workspace(fine.adjoint), empty(fine.size, np.complex64)
    modes, rows = to_modes.shape[2:]
    mixes_taps = rows <= modes  # which are far fewer than the carriers, and it then takes no further FFT
    score = zeros((rows, fine.size if mixes_taps else carriers), np.complex64)
    by_row, by_mode = (
        empty((rows, len(fine.positions)), np.complex64),
        zeros((modes, fine.size), np.complex64),
    )
    coherent = zeros(fine.size, np.complex64)
    cells, radial = -(-carriers // stride), zeros(carriers + 2 * stride, np.float32)
    for index in range(frames * antennas * symbols):
        frame, antenna, symbol = index // (antennas * symbols), index // symbols % antennas, index % symbols
        gains, residual, row = (
            terms[frame, antenna, symbol],
            projections[frame, antenna, symbol],
            symbol * count,
        )
        whole_first, whole_others, usable_first, usable_others = splat(0), splat(0), splat(0), splat(0)
        for block in range(unknown.shape[2]):
            i, floor = block * FLOAT_LANES, noise[frame, antenna, symbol, block]
            mse = error[frame, antenna, symbol, block]
            direct, spread = power(cload(gains, (0, i))) + (mse - mse * ici), splat(mse * ici)
            for q in range(1, count):
                spread += power(cload(gains, (q, i)))
            # A pilot's carrier holds no unknown data, but its further projections hold the neighbours'.
            here = load(on_data, (symbol, i)) * unknown[frame, symbol, block]
            nearby = density[symbol, block] * unknown[frame, symbol, block]
            weight = 1 / (direct * here + spread * nearby + floor)
            further = 1 / ((direct + spread) * nearby + floor)
            known = cload(sent, (frame, 0, symbol, i))
            sensitivity = weight * here * from_magnitudes[symbol]
            surplus = sensitivity * (power(cload(residual, (0, i))) * weight - 1)
            for q in range(count):
                direction = times_conj(cload(residual, (q, i)), known) * (further if q else weight)
                cstore(score, (row + q, i), direction + cload(gains, (q, i)) * surplus)
            first, others = power(known) * weight, power(known) * further
            cstore(coherent, i, compose(first, others))
            store(radial, i + stride // 2, sensitivity * sensitivity * 2)
            along = sensitivity * sensitivity * (direct + spread - mse)
            whole_first, whole_others = whole_first + first + along, whole_others + others
            first += along * 0.5  # a magnitude says nothing of the phase
            # One element's information is capped at 1/mse. That matters where pilots are few.
            first /= 1 + first * mse
            evidence.by_block[frame, antenna, symbol, block] = total(first)
            usable_first, usable_others = usable_first + first, usable_others + others / (1 + others * mse)

        for q in range(count):
            evidence.usable[frame, antenna, row + q] = total(usable_others if q else usable_first)
            evidence.whole[frame, antenna, row + q] = total(whole_others if q else whole_first)
            for cell in range(cells):
                evidence.curvature.terms[frame, antenna, row + q, cell] = gains[q, np.uintp(cell * stride)]
        _sum_in_cells(radial, stride, cells, evidence.curvature.radial[frame, antenna, symbol])
        transform(fine.adjoint, coherent, lags, room)
        _keep_short_lags(lags, coarse.size)
        transform(coarse.forward, lags, evidence.curvature.coherent[frame, antenna, symbol], room)

        if symbol == symbols - 1:
            gradient = evidence.gradient[frame, antenna]
            spectra, taps = (score, by_row) if mixes_taps else (by_mode, gradient)
            if not mixes_taps:
                multiply(to_modes[frame, antenna], score, by_mode)
            for n in range(len(taps)):
                on_delays(spectra[n], fine, taps[n], lags, room)
            if mixes_taps:
                multiply(to_modes[frame, antenna], by_row, gradient)


@inline
def _sum_in_cells(values: np.ndarray, stride: int, cells: int, sums: np.ndarray) -> None:
    """Sums per-carrier `values` into `sums`, in bins of `stride` carriers, and then clears `values`.

    Each of the `cells` bins is centred on a carrier, and the last takes all remaining carriers. `values`
    starts half a bin before the first carrier, and is 0 outside the carriers.
    """
    step = 1
    while step < stride:
        for i in range(0, len(values), FLOAT_LANES):
            store(values, i, load(values, i) + load(values, i + step))
        step *= 2
    for cell in range(cells):
        sums[cell] = values[np.uintp(cell * stride)]
    sums[cells - 1] += values[cells * stride]
    for i in range(0, len(values), FLOAT_LANES):
        store(values, i, 0)


@inline
def _keep_short_lags(lags: np.ndarray, cells: int) -> None:
    """Moves the `cells` shortest lags of a circular correlation to the start of `lags`, divided by `cells`.

    This resamples a weight per subcarrier onto a coarse grid of `cells` frequencies. `lags` is the inverse
    FFT of those weights, and the FFT of its first `cells` entries is afterwards the coarse weights. For delay
    taps less than `cells`/2 apart, the two sets of weights are exactly equivalent, which sums of the weights
    in bins would not be.
    """
    for i in range(cells // 2, cells, FLOAT_LANES // 2):
        store(lags, i, load(lags, len(lags) - cells + i))
    for i in range(0, cells, FLOAT_LANES // 2):
        store(lags, i, load(lags, i) * (1 / cells))
