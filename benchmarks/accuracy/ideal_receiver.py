"""The SNR below which no receiver reaches a conformance case's throughput.

This receiver has the true channel, no ICI, an ideal code and ideal combining: a block is delivered once the
bit-wise mutual information of its transmissions adds up to its bits. The fading is drawn here, from its
correlation in time, so only the tables of the profiles are ddsense's.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, logsumexp

from ddsense.channel.profile import Channel, path_profile

BLOCKS, CARRIERS, TRANSMISSIONS, SLOTS_APART = 4000, 48, 4, 8
SYMBOLS = np.array([0.5, 4, 7, 10, 12.5])  # of 14, standing for the twelve that carry data
SNRS_DB = np.arange(-40, 50, 0.25)


@cache
def bitwise_information(bits_per_symbol: int) -> np.ndarray:
    """In bits an element at each of SNRS_DB: twice that of one Gray-coded axis, by Gauss and Hermite."""
    levels = 2 ** (bits_per_symbol // 2)
    amplitudes = (2 * np.arange(levels) + 1 - levels) / np.sqrt((levels**2 - 1) / 3)
    gray, (noise, weights) = (
        np.arange(levels) ^ np.arange(levels) >> 1,
        np.polynomial.hermite_e.hermegauss(48),
    )
    apart = 10 ** (SNRS_DB[:, None, None, None] / 20) * (amplitudes[:, None] - amplitudes)
    exponents = -((apart + noise[:, None, None]) ** 2) / 2  # [SNR, noise, sent, other]
    doubt = sum(
        logsumexp(exponents, -1) - logsumexp(exponents, -1, b=(gray[:, None] ^ gray) >> bit & 1 == 0)
        for bit in range(bits_per_symbol // 2)
    )
    return bits_per_symbol - 2 * doubt.mean(axis=-1) @ weights / weights.sum() / np.log(2)


def combined_powers_db(case: Any, rng: np.random.Generator) -> np.ndarray:
    """[blocks, transmissions, elements], summed over the antennas."""
    profile, spacing_hz = path_profile(Channel(model=case.profile)), 1e3 * case.scs_khz
    slots = SLOTS_APART * np.arange(TRANSMISSIONS)[:, None] + SYMBOLS / 14
    times_s = slots.ravel() * 15 / spacing_hz
    values, vectors = np.linalg.eigh(j0(2 * np.pi * case.doppler_hz * (times_s[:, None] - times_s)))
    colouring = vectors * np.sqrt(values.clip(0) / 2)
    carriers_hz = (np.arange(CARRIERS) + 0.5) / CARRIERS * 12 * case.prbs * spacing_hz
    responses = np.sqrt(profile.powers)[:, None] * np.exp(
        -2j * np.pi * np.outer(profile.delays_s, carriers_hz)
    )
    steady = np.exp(2j * np.pi * case.doppler_hz * np.outer(times_s, np.nan_to_num(profile.cosines)))
    powers = np.zeros((BLOCKS, len(times_s), CARRIERS))
    for _ in range(case.rx):
        draws = rng.standard_normal((BLOCKS, len(times_s), 2 * len(profile.powers)))
        phases = np.exp(2j * np.pi * rng.random((BLOCKS, 1, len(profile.powers))))
        gains = np.where(profile.fades, (colouring @ draws).view(complex), phases * steady)
        powers += np.abs(gains @ responses) ** 2
    return 10 * np.log10(powers).reshape(BLOCKS, TRANSMISSIONS, -1)


def limit_snr_db(case: Any, throughput: float) -> float:
    """As 3GPP counts it: of a data element at one antenna."""
    powers_db = combined_powers_db(case, np.random.default_rng(0))
    information, bits = (
        bitwise_information(case.bits_per_symbol),
        case.bits_per_symbol * case.rate_x1024 / 1024,
    )

    def excess(snr_db: float) -> float:
        gathered = np.interp(powers_db + snr_db, SNRS_DB, information).mean(axis=-1).cumsum(axis=-1)
        *earlier, last = np.mean(gathered < bits, axis=0)
        return (1 - last) / (1 + sum(earlier)) - throughput

    return brentq(excess, case.required_snr_db - 10, case.required_snr_db, xtol=0.01)
