"""What two priors of the turbo receiver and of `adaptive` are worth, on channels of many kinds.

Prints the TPNR at a BLER of 10 % with and without each, on the same frames. docs/validation.md quotes the
tables. Takes a few minutes on one core.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

import ddsense
from benchmarks.common.timing import hardware
from ddsense.receivers.base import Receiver
from ddsense.receivers.doppler import candidates, finder

FRAMES, SEED, TARGET_BLER = 400, 5, 0.1
LOWEST_DB, HIGHEST_DB = -4, 28


def two_shifts(first_hz: float, second_hz: float, second_db: float) -> dict[str, Any]:
    first = {"delay_ns": 0, "doppler_hz": first_hz}
    second = {"delay_ns": 600, "doppler_hz": second_hz, "power_db": second_db}
    return {"paths": [first, second], "gains": "fixed"}


def late_path(power_db: float) -> dict[str, Any]:
    return {
        "paths": [
            {"delay_ns": 0},
            {"delay_ns": 300, "power_db": -3},
            {"delay_ns": 2500, "power_db": power_db},
        ]
    }


USUAL: dict[str, dict[str, Any]] = {
    "TDL-C, 300 ns": {"model": "TDL-C"},
    "Jakes, two antennas": {"model": "TDL-C", "doppler_spectrum": "jakes", "rx_antennas": 2},
    "`HST-SFN`": {"model": "HST-SFN"},
    "TDL-D (Rician)": {"model": "TDL-D"},
    "EVA": {"model": "EVA"},
    "ETU": {"model": "ETU"},
}
SHIFTS = {
    "Paths at 1800 and −1800 Hz": two_shifts(1800, -1800, 0),
    "Paths at 2000 and −1100 Hz": two_shifts(2000, -1100, 0),
    "1800 Hz, and −600 Hz at −3 dB": two_shifts(1800, -600, -3),
}
LATE = {"A path at 2.5 µs, −6 dB": late_path(-6), "The same at +6 dB": late_path(6)}

SLOT = {"waveform": {"prbs": 24}, "mcs": 6}
DOPPLER_LINKS: dict[str, dict[str, Any]] = {
    "`adaptive`, 4 DM-RS": SLOT
    | {"scheme": "ofdm_slot", "options": {"estimator": "adaptive", "dmrs_symbols": 4}},
    "`adaptive`, comb": SLOT
    | {"scheme": "comb_lmmse", "pdr_db": 3, "options": {"symbols": 14, "pilot_spacing": 16}},
    "turbo, 3 DM-RS": SLOT | {"scheme": "ofdm_slot_turbo", "pdr_db": -6, "options": {"dmrs_symbols": 3}},
}
COMBS: dict[str, dict[str, Any]] = {
    f"{name}, {spacing}": {"scheme": scheme, "mcs": 6, "pdr_db": 5, "options": {"pilot_spacing": spacing}}
    for name, scheme, spacings in (("`adaptive`", "comb_lmmse", (12, 32)), ("turbo", "comb_turbo", (24, 64)))
    for spacing in spacings
}


def required_db(link: dict[str, Any]) -> float:
    """Return the TPNR at the target BLER, interpolated between whole decibels, or infinity."""

    @cache
    def bler(tpnr_db: int, frames: int) -> float:
        result = ddsense.simulate(**link, tpnr_db=tpnr_db, nu_max_hz=2000, frames=frames, seed=SEED)
        return max(result.block_errors, 0.5) / frames

    enough = next(
        (db for db in range(LOWEST_DB, HIGHEST_DB, 2) if bler(db, 32) < 2 * TARGET_BLER), HIGHEST_DB
    )
    while enough < HIGHEST_DB and bler(enough, FRAMES) > TARGET_BLER:
        enough += 1
    if enough == HIGHEST_DB:
        return math.inf
    while bler(enough - 1, FRAMES) <= TARGET_BLER:
        enough -= 1
    above, below = bler(enough - 1, FRAMES), bler(enough, FRAMES)
    return enough - math.log(TARGET_BLER / below) / math.log(above / below)


def without_earlier_alias() -> AbstractContextManager[Any]:
    """Make all delays in the window equally likely."""
    return patch.object(Receiver, "_without_aliases", lambda _, window: window)


@contextmanager
def without_two_paths() -> Iterator[None]:
    """Leave out the candidates that are two separate bands, which are those with a gap in their spectrum."""

    def fewer(nu_max_hz: float, frame_s: float) -> candidates.Candidates:
        offered = candidates.candidates(nu_max_hz, frame_s)
        kept = np.count_nonzero(np.diff(offered.shares > 0, prepend=False, append=False), axis=1) <= 2
        return offered._replace(shares=offered.shares[kept], log_prior=offered.log_prior[kept])

    finder._tables.cache_clear()
    with patch.object(finder, "candidates", fewer):
        yield
    finder._tables.cache_clear()


def print_table(
    channels: dict[str, dict[str, Any]],
    links: dict[str, dict[str, Any]],
    without: Callable[[], AbstractContextManager[Any]],
) -> None:
    print("| channel |", " | ".join(links), "|")
    for name, channel in channels.items():
        with_it = [required_db(link | {"channel": channel}) for link in links.values()]
        with without():
            without_it = [required_db(link | {"channel": channel}) for link in links.values()]
        cells = (
            f"{a:.1f} / {b:.1f}".replace("inf", "never") for a, b in zip(with_it, without_it, strict=True)
        )
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    print_table(USUAL | LATE, COMBS, without_earlier_alias)
    print_table(USUAL | SHIFTS, DOPPLER_LINKS, without_two_paths)
