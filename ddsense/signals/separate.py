"""Signals whose pilots and data lie on separate resource elements: a sparse comb, and NR's DM-RS."""

from functools import lru_cache

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.nr.dmrs import (
    PATTERNS,
    SLOT_POSITIONS,
    SLOT_SYMBOLS,
    dmrs_carriers,
    dmrs_sequence,
    low_papr_sequence,
)
from ddsense.signals.base import Signal
from ddsense.signals.precoding import with_precoder

_GOLDEN = (5**0.5 - 1) / 2


@lru_cache(maxsize=32)
def comb(
    waveform: Waveform, spacing: int, *, symbols: int = 1, interleave: bool = False, precoder: str = "none"
) -> Signal:
    """Returns the signal with a QPSK pilot on every `spacing`-th subcarrier of each symbol, and data between.

    The first symbol's comb is centred in the band. From symbol to symbol the comb moves by 0.618 of its
    spacing (the golden ratio), so that any run of symbols samples the band about evenly.

    A frame has `symbols` OFDM symbols. `interleave` permutes the data over the whole frame. `precoder`
    spreads each symbol's data over its data subcarriers, and is "none", "dft", "zak" (Zak-OTFS) or "afdm".
    """
    carriers = waveform.carriers
    if spacing < 2:
        raise ValueError(f"the spacing of a comb must be at least 2, not {spacing}")
    spacing = min(spacing, carriers)
    pilots = np.zeros((symbols, carriers), np.complex64)
    for symbol, row in enumerate(pilots):
        on = row[((carriers - 1) % spacing // 2 + round(symbol * _GOLDEN * spacing)) % spacing :: spacing]
        on[:] = dmrs_sequence(symbol, len(on))
    return with_precoder(Signal(pilots, interleave=interleave), precoder, waveform)


@lru_cache(maxsize=32)
def dmrs(
    waveform: Waveform,
    pattern: str = "type2",
    *,
    dmrs_symbols: int | None = None,
    data_on_dmrs_symbols: bool = True,
    precoder: str = "none",
) -> Signal:
    """Returns the signal with NR's DM-RS of one antenna port, and data on the other resource elements.

    `pattern` is the DM-RS configuration, "type1" or "type2". `dmrs_symbols`, from 1 to 4, is how many of a
    slot's 14 symbols hold DM-RS. If it is None, the frame is a single symbol that holds both DM-RS and data.
    If `data_on_dmrs_symbols` is false, the symbols with DM-RS hold no data.

    `precoder` spreads each symbol's data over its data subcarriers, and is "none", "dft", "zak" (Zak-OTFS) or
    "afdm". With a precoder, DM-RS symbols that hold no data use NR's low-PAPR sequence.
    """
    if pattern not in PATTERNS:
        raise ValueError(f"pattern must be {' or '.join(PATTERNS)}, not {pattern!r}")
    if dmrs_symbols is not None and dmrs_symbols not in SLOT_POSITIONS:
        raise ValueError(f"dmrs_symbols must be from 1 to 4, not {dmrs_symbols!r}")
    pilots = np.zeros((SLOT_SYMBOLS if dmrs_symbols else 1, waveform.carriers), np.complex64)
    on = dmrs_carriers(pattern, waveform.carriers)
    is_low_papr = precoder != "none" and not data_on_dmrs_symbols
    for symbol in SLOT_POSITIONS[dmrs_symbols] if dmrs_symbols else (0,):
        pilots[symbol, on] = low_papr_sequence(len(on)) if is_low_papr else dmrs_sequence(symbol, len(on))
    signal = Signal(pilots, None if data_on_dmrs_symbols else ~pilots.any(axis=1, keepdims=True))
    return with_precoder(signal, precoder, waveform)


@lru_cache(maxsize=16)
def data_only(
    waveform: Waveform, *, symbols: int = 1, interleave: bool = False, precoder: str = "none"
) -> Signal:
    signal = Signal(np.zeros((symbols, waveform.carriers)), interleave=interleave)
    return with_precoder(signal, precoder, waveform)
