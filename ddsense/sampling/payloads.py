"""Chooses the payload size for a comparison of schemes, and the options and modulations that can carry it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import Setup
from ddsense.nr.mcs import mcs_count, mcs_entry
from ddsense.nr.segmentation import nearest_size
from ddsense.sampling.widening import outwards, try_build, widened
from ddsense.schemes.base import Scheme
from ddsense.schemes.registry import scheme_class
from ddsense.study.focus import frame_length
from ddsense.study.model import Study

# Larger constellations are tried down to this code rate. In fading, 16QAM at 0.2 can beat QPSK at 0.4.
LEAST_CODE_RATE = 0.12


class Goal(NamedTuple):
    """Holds the rate at which schemes are compared, in bit/s/Hz.

    If the rate comes from an `mcs`, that MCS also fixes every scheme's modulation, and `info_bits` is its
    payload.
    """

    rate: float
    mcs: int | None = None
    info_bits: int = 0


class Payload(NamedTuple):
    """Holds the payload size that one scheme sends in a comparison, and the formats that can carry it.

    A format is a pair (variant, MCS): the variant names a choice of the scheme's options, and the MCS only
    selects the modulation. `symbols` is the frame's duration, rounded up to whole symbols of the study's
    waveform. Schemes with equal `symbols` are simulated on the same channels. `peak_se` is the rate in
    bit/s/Hz.

    Tuning may try option values beyond the ends of an option's default list. `wider(variant, mcs)` returns
    the formats that lie one such step beyond the given format. `lists` holds each option's values, and
    `setups` each variant's scheme with its options and channel. Both include those further values.
    """

    symbols: int
    info_bits: int
    peak_se: float
    setups: dict[str, Setup]
    formats: list[tuple[str, int]]
    wider: Callable[[str, int], list[tuple[str, int]]]
    lists: dict[str, Any]


def goals_of(study: Study) -> list[Goal]:
    """Returns the data rates at which a study in `mode: compare` compares its schemes.

    `study` has one setting of the swept waveform and channel parameters. An MCS in its grid stands for the
    rate that the first scheme has at that MCS.
    """
    if study.grid.rate:
        return [Goal(rate) for rate in study.grid.rate]
    label = next(iter(study.schemes))
    setup, point = _most_usual(study.setups(label)), study.schemes[label].grid.corners[0]
    built = {mcs: setup.build(point._replace(mcs=mcs)) for mcs in study.grid.mcs}
    return [Goal(scheme.peak_se, mcs, scheme.info_bits) for mcs, scheme in built.items()]


def _most_usual(setups: dict[str, Setup]) -> Setup:
    """Returns the setup (a scheme with its options) whose options differ least often from their defaults."""

    def differences(setup: Setup) -> int:
        fields = scheme_class(setup.scheme_type).Options.model_fields
        return sum(value != fields[key].default for key, value in setup.options.items())

    return min(setups.values(), key=differences)


def payload_of(study: Study, label: str, nu_max_hz: float, goal: Goal) -> Payload:
    """Returns the payload size with which the scheme `label` comes nearest to the data rate `goal`.

    The result also lists the modulations and variants (choices of options) that can carry it at the Doppler
    `nu_max_hz`. A variant is left out if its frame's length differs from that of the scheme's first variant.
    """
    grid, setups = study.schemes[label].grid, study.setups(label)
    point = grid.corners[0]._replace(nu_max_hz=nu_max_hz)
    symbols = next(iter(setups.values())).build(point).symbols
    built = {variant: setups[variant].build(point) for variant in study.candidates(label, nu_max_hz)}
    built = {variant: scheme for variant, scheme in built.items() if scheme.symbols == symbols}
    waveform = study.waveform_of(label)
    length = frame_length(symbols, waveform, study.waveform)
    bits = _payload_bits(goal, waveform, symbols, study.waveform, length)
    choices = grid.mcs if goal.mcs is None else (goal.mcs,)
    orders = [mcs_entry(mcs, study.mcs_table).bits_per_symbol for mcs in range(mcs_count(study.mcs_table))]
    if grid.bits_per_symbol:
        choices = tuple(mcs for mcs, order in enumerate(orders) if order in grid.bits_per_symbol)
    wide = widened(study.schemes[label])
    template = replace(next(iter(setups.values())), info_bits=bits)
    sent = {
        variant: replace(template, options=options)
        for variant, options in wide.variants().items()
        if variant in built or variant not in setups
    }

    def wider(variant: str, mcs: int) -> list[tuple[str, int]]:
        beyond, found = list(outwards(study.schemes[label], wide, sent[variant].options)), []
        for name in (name for name, setup in sent.items() if setup.options in beyond):
            scheme = try_build(replace(sent[name], info_bits=None), point)
            if scheme and scheme.symbols == symbols and (fitting := _modulations(scheme, bits, choices)):
                found.append((name, min(fitting, key=lambda other: abs(orders[other] - orders[mcs]))))
        return found

    formats = [(name, mcs) for name, scheme in built.items() for mcs in _modulations(scheme, bits, choices)]
    peak_se = bits / waveform.time_bandwidth(symbols)
    return Payload(math.ceil(length), bits, peak_se, sent, formats, wider, wide.options)


def _payload_bits(goal: Goal, waveform: Waveform, symbols: int, common: Waveform, length: float) -> int:
    """Returns the transport block size in bits whose rate is nearest to the goal's.

    The frame has `symbols` symbols of the scheme's `waveform`, and lasts `length` symbols of the study's
    waveform, `common`. The size depends on no other scheme, so that adding one changes nothing for the
    others.
    """
    rate = goal.rate
    if math.isclose(goal.info_bits, rate * waveform.time_bandwidth(symbols)):
        return goal.info_bits
    if waveform != common and goal.mcs is None and length == (whole := int(length)):
        # Start from the rate that the study's `common` waveform rounds to, so both round the same way.
        rate = _nearest_bits(common, whole, rate) / common.time_bandwidth(whole)
    return _nearest_bits(waveform, symbols, rate)


def _nearest_bits(waveform: Waveform, symbols: int, rate: float) -> int:
    bits = rate * waveform.time_bandwidth(symbols)
    lowest_qpsk_rate = bits / (2 * symbols * waveform.carriers)
    return nearest_size(bits, lowest_qpsk_rate)


def _modulations(scheme: Scheme, bits: int, choices: tuple[int, ...]) -> list[int]:
    """Returns an MCS for each modulation with which the scheme's frame can carry `bits` bits.

    `choices` lists the MCSs allowed. For each modulation, the one returned is that whose tabulated code rate
    is nearest to `bits` divided by the number of coded bits that the frame holds.
    """
    entries, found = {mcs: mcs_entry(mcs, scheme.link.mcs_table) for mcs in choices}, list[int]()
    for order in sorted({entry.bits_per_symbol for entry in entries.values()}):
        rate = bits / (order * scheme.data_elements)
        if LEAST_CODE_RATE * bool(found) <= rate < 1:
            same_order = [mcs for mcs, entry in entries.items() if entry.bits_per_symbol == order]
            found.append(min(same_order, key=lambda mcs: abs(entries[mcs].rate - rate)))
    return found
