"""Reads a study file's `grid` (operating points) and `sampling` (numbers of frames) blocks.

A scheme inherits the study's blocks key by key.
"""

import math
from typing import Any

from ddsense.nr.mcs import mcs_count, mcs_entry
from ddsense.settings.errors import StudyError, under
from ddsense.settings.fields import typed_fields, validated
from ddsense.settings.keys import block
from ddsense.settings.quantities import real, tidy
from ddsense.study.axes import real_axis, whole_axis
from ddsense.study.keys import GRID_KEYS
from ddsense.study.model import MAX_FRAMES, Grid, Sampling, Speeds

SPEED_OF_LIGHT_KMH = 299_792_458 * 3.6
DEFAULT_GRID = {"tpnr_db": [6, 12, 18], "nu_max_hz": "0:1000:4000", "pdr_db": [-6, -3, 0, 3], "mcs": "all"}
# On a fading channel the default tolerance takes about 10,000 frames a point.
THRESHOLD_MAX_FRAMES = 32768
COMPARE_SPAN_DB = (-30.0, 50.0)
COMPARE_GRID = {"tpnr_db": COMPARE_SPAN_DB, "nu_max_hz": DEFAULT_GRID["nu_max_hz"]}
COMPARE_TOLERANCE_DB = 0.05
HIGHEST_RATE = 8  # 256QAM without a code


def read_grid(given: Any, inherited: Any, mcs_table: int, compares: bool) -> tuple[Grid, Speeds | None]:
    """Returns the grid that a `grid` block describes, and the speeds if they were given for the Dopplers.

    When `given` is a scheme's block, `inherited` is the study's, which supplies the missing keys. `compares`
    says whether the study is in `mode: compare`, which has other defaults.
    """
    keys = dict(COMPARE_GRID if compares else DEFAULT_GRID)
    for layer in (block(inherited, GRID_KEYS), block(given, GRID_KEYS)):
        if "nu_max_hz" in layer:
            keys.pop("speed_kmh", None)
        keys |= layer
        # A resolved study has both.
        if "nu_max_hz" in layer and "speed_kmh" in layer and not _agree(keys):
            raise StudyError("give either this or nu_max_hz, not both", ("speed_kmh",))
    with under("tpnr_db"):
        tpnr_db = real_axis(keys["tpnr_db"], "tpnr_db")
        if compares and len(tpnr_db) == 1:
            raise StudyError("compare finds each TPNR itself: leave this out, or give the lowest and highest")
    with under("pdr_db"):
        pdr_db = real_axis(keys.get("pdr_db", 0), "pdr_db")
    with under("mcs"):
        mcs = _mcs_axis(keys.get("mcs", "all"), mcs_table)
    nu_max_hz, speeds = _doppler_axis(keys)
    with under("bits_per_symbol"):
        orders = _modulation_axis(keys["bits_per_symbol"], mcs_table) if "bits_per_symbol" in keys else ()
        if orders and not compares:
            mcs, orders = _with_modulations(mcs, orders, mcs_table), ()
    rates = _rate_axis(keys, compares)
    return Grid(tpnr_db, nu_max_hz, pdr_db, mcs, rates, "pdr_db" not in keys, orders), speeds


def read_sampling(given: Any, inherited: Any, target_bler: float) -> Sampling:
    values = typed_fields(Sampling, inherited) | typed_fields(Sampling, given)
    default = Sampling(max_frames=THRESHOLD_MAX_FRAMES) if values.get("mode") == "threshold" else Sampling()
    if values.get("mode") == "compare":
        values.setdefault("tolerance_db", COMPARE_TOLERANCE_DB)
        tolerance_db = validated(Sampling, {"tolerance_db": values["tolerance_db"]}).tolerance_db
        most = 16 * comparison_frames(target_bler, tolerance_db)
        default = Sampling(max_frames=min(2 ** math.ceil(math.log2(most)), MAX_FRAMES))
    # A default gives way to the bound that the user chose.
    max_frames = values.get("max_frames", default.max_frames)
    values.setdefault("min_frames", max(1, min(default.min_frames, max_frames)))
    values.setdefault("max_frames", max(default.max_frames, values["min_frames"]))
    return validated(Sampling, values)


def comparison_frames(target_bler: float, tolerance_db: float) -> float:
    """Estimates how many frames it takes to measure an SNR gain to ±`tolerance_db` on a fading channel.

    The count is of the frames that `mode: compare` decodes for one scheme at one TPNR (total SNR).
    """
    rarity = 0.1 / min(target_bler, 1 - target_bler, 0.1)
    return min(max(3800 * (0.05 / tolerance_db) ** 1.3, 256) * rarity**0.8, MAX_FRAMES)


def _rate_axis(keys: dict[str, Any], compares: bool) -> tuple[float, ...]:
    if "rate" not in keys:
        if "mcs" not in keys:
            raise StudyError("compare needs a rate in bit/s/Hz, such as rate: 0.8, or else an mcs")
        return ()
    with under("rate"):
        if not compares:
            raise StudyError("is for sampling: {mode: compare}; the other modes go by mcs")
        if "mcs" in keys:
            raise StudyError("give either this or mcs, not both")
        axis = real_axis(keys["rate"], "rate")
        if wrong := [rate for rate in axis if not 0 < rate < HIGHEST_RATE]:
            raise StudyError(f"must be above 0 and below {HIGHEST_RATE} bit/s/Hz, not {wrong[0]:g}")
        return axis


def _mcs_axis(given: Any, table: int) -> tuple[int, ...]:
    count = mcs_count(table)
    if isinstance(given, str) and tidy(given).lower() == "all":
        return tuple(range(count))
    axis = whole_axis(given, "mcs")
    for mcs in (axis[0], axis[-1]):
        if not 0 <= mcs < count:
            raise StudyError(f"MCS {mcs} is outside table {table}, which has 0 to {count - 1}")
    return axis


def _modulation_axis(given: Any, table: int) -> tuple[int, ...]:
    axis = whole_axis(given, "bits_per_symbol")
    orders = sorted({mcs_entry(mcs, table).bits_per_symbol for mcs in range(mcs_count(table))})
    if wrong := [order for order in axis if order not in orders]:
        raise StudyError(f"MCS table {table} has {', '.join(map(str, orders))} bits a symbol, not {wrong[0]}")
    return axis


def _with_modulations(axis: tuple[int, ...], orders: tuple[int, ...], table: int) -> tuple[int, ...]:
    """Returns the MCSs in `axis` whose bits per QAM symbol, in NR's MCS table `table`, are among `orders`."""
    if kept := tuple(mcs for mcs in axis if mcs_entry(mcs, table).bits_per_symbol in orders):
        return kept
    raise StudyError(f"no MCS of the grid has {' or '.join(map(str, orders))} bits a symbol")


def _agree(keys: dict[str, Any]) -> bool:
    as_shifts = _doppler_axis({"nu_max_hz": keys["nu_max_hz"]})[0]
    return "carrier_frequency_ghz" in keys and _doppler_axis(keys)[0] == as_shifts


def _doppler_axis(keys: dict[str, Any]) -> tuple[tuple[float, ...], Speeds | None]:
    key = "speed_kmh" if "speed_kmh" in keys else "nu_max_hz"
    with under(key):
        axis = real_axis(keys[key], key)
        if axis[0] < 0:
            raise StudyError(f"cannot be negative, as {axis[0]:g} is: paths are shifted both ways by it")
        if key == "speed_kmh" and "carrier_frequency_ghz" not in keys:
            raise StudyError("needs carrier_frequency_ghz beside it")
    if "carrier_frequency_ghz" not in keys:
        return axis, None
    with under("carrier_frequency_ghz"):
        carrier_ghz = real(keys["carrier_frequency_ghz"], "carrier_frequency_ghz")
        if not 0 < carrier_ghz <= 10_000:
            raise StudyError(f"must be above 0 and at most 10000 GHz, not {carrier_ghz:g} GHz")
    if key == "nu_max_hz":
        return axis, None
    # To the millihertz, so that the coordinate can be typed.
    by_shift = {round(speed / SPEED_OF_LIGHT_KMH * carrier_ghz * 1e9, 3): speed for speed in axis}
    return tuple(by_shift), Speeds(tuple(by_shift.values()), carrier_ghz)
