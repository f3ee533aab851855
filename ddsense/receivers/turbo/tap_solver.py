"""The most probable delay taps under a quadratic likelihood, and the delay profile that they suggest."""

from typing import Any

import numpy as np

from ddsense.kernels.fft import transform
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store, total
from ddsense.kernels.simd_complex import cload, cstore, inner, power

# Keeps every delay alive, as a share of the least power that the frame can detect.
_POWER_FLOOR = 0.01


@kernel
def step_taps(
    taps: np.ndarray,
    gradient: np.ndarray,
    prior: np.ndarray,
    diagonal: np.ndarray,
    curvature: np.ndarray,
    terms: np.ndarray,
    positions: np.ndarray,
    plans: Any,
    steps: int,
) -> None:
    """Move `taps`, [frames, Q, delays], towards the posterior's peak by preconditioned conjugate gradients.

    The likelihood's `curvature` and the channel's `terms` are given on a coarse grid of frequencies, whose
    FFT `plans` are (forward, adjoint) and hold the delays at `positions`. `diagonal` stands for the curvature
    in the preconditioner.
    """
    frames, count, delays = taps.shape
    remainder, direction = np.empty((count, delays), np.complex64), np.empty((count, delays), np.complex64)
    response, scaling = np.empty((count, delays), np.complex64), np.empty((count, delays), np.float32)
    spectrum = np.empty(terms.shape[1:], np.complex64)
    for frame in range(frames):
        sums = splat(0)
        for q in range(count):
            for k in range(0, delays, FLOAT_LANES):
                precision = 1 / (load(prior, (frame, q, k)) + 1e-37)
                left = cload(gradient, (frame, q, k)) - cload(taps, (frame, q, k)) * precision
                scale = 1 / (precision + diagonal[frame, q])
                cstore(remainder, (q, k), left)
                cstore(direction, (q, k), left * scale)
                store(scaling, (q, k), scale)
                sums += power(left) * scale
        size = total(sums)

        for _ in range(steps):
            spectrum[:] = 0
            for q in range(count):
                for k in range(delays):
                    spectrum[q, positions[k]] = direction[q, k]
            transform(spectrum, *plans[0])
            _apply_curvature(spectrum, curvature[frame], terms[frame])
            transform(spectrum, *plans[1])

            sums = splat(0)
            for q in range(count):
                for k in range(delays):
                    response[q, k] = spectrum[q, positions[k]]
                for k in range(0, delays, FLOAT_LANES):
                    along = cload(direction, (q, k))
                    pushed = cload(response, (q, k)) + along * (1 / (load(prior, (frame, q, k)) + 1e-37))
                    cstore(response, (q, k), pushed)
                    sums += inner(pushed, along)
            length, sums = size / (total(sums) + 1e-30), splat(0)
            for q in range(count):
                for k in range(0, delays, FLOAT_LANES):
                    cstore(
                        taps, (frame, q, k), cload(taps, (frame, q, k)) + cload(direction, (q, k)) * length
                    )
                    cstore(remainder, (q, k), cload(remainder, (q, k)) - cload(response, (q, k)) * length)
                    sums += power(cload(remainder, (q, k))) * load(scaling, (q, k))
            carried, size = total(sums) / (size + 1e-30), total(sums)
            for q in range(count):
                for k in range(0, delays, FLOAT_LANES):
                    fresh = cload(remainder, (q, k)) * load(scaling, (q, k))
                    cstore(direction, (q, k), fresh + cload(direction, (q, k)) * carried)


@kernel
def _apply_curvature(change: np.ndarray, curvature: np.ndarray, terms: np.ndarray) -> None:
    count, cells = change.shape
    for i in range(0, cells, FLOAT_LANES):
        growth = splat(0)
        for q in range(count):
            growth += inner(cload(change, (q, i)), cload(terms, (q, i)))
        growth *= load(curvature, (1, i))
        for q in range(count):
            cstore(
                change,
                (q, i),
                cload(change, (q, i)) * load(curvature, (0, i)) + cload(terms, (q, i)) * growth,
            )


@kernel
def update_profile(
    taps: np.ndarray, prior: np.ndarray, shares: np.ndarray, information: np.ndarray, density: float
) -> tuple[np.ndarray, np.ndarray]:
    """MacKay's rule for the delay powers, and the estimate's expected error a carrier."""
    frames, count, delays = taps.shape
    profile, error = np.empty((frames, delays), np.float32), np.zeros(frames, np.float32)
    padded = np.zeros((count, delays + 2), np.float32)
    for frame in range(frames):
        padded[:, 1:-1] = prior[frame]
        for k in range(0, delays, FLOAT_LANES):
            energy, determined = splat(0), splat(1e-30)
            for q in range(count):
                # Taps closer than a sample compete for the same evidence.
                own = load(prior, (frame, q, k))
                rivals = (load(padded, (q, k)) + load(padded, (q, k + 2))) * ((density - 1) / 2)
                miss = own / (1 + (own + rivals) * information[frame, q])
                energy += power(cload(taps, (frame, q, k))) * (1 / shares[q])
                determined += miss * information[frame, q]
                error[frame] += total(miss)
            store(profile, (frame, k), energy / determined + _POWER_FLOOR / information[frame, 0])
    return profile, error
