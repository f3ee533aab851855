"""Orderings that must hold on any link, checked on settings drawn from across the stated limits.

As a script, checks many: python tests/support/orderings.py FIRST_SEED COUNT [small | light]
With `small`, they are of at most 8 PRBs and a third of a spacing, and are not held against perfect_csi.
`light` also skips the turbo receiver and perfect_csi, which take most of the time.
"""

import json
import math
import sys
import warnings
from contextlib import suppress
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

import ddsense
from ddsense.channel.names import FIXED, SCALABLE
from ddsense.channel.profile import MAX_ANTENNAS, Channel, path_profile
from ddsense.channel.waveform import Waveform
from ddsense.nr.mcs import mcs_count, mcs_entry
from ddsense.schemes.registry import BUILT_IN

# A difference that shows in the first count of frames is counted only if it holds in the second.
SCREENING, CONFIRMING = (32, 1.5), (192, 3.5)  # (frames, standard deviations)
LARGEST_DENSE = 400  # rows of the matrix
LEAST_PAYLOAD = 64  # bits: below it, rounding and the CRC leave the code rate far above the MCS's
PDRS_DB = {"dd_turbo": (-10, 0), "comb_turbo": (0, 6), "comb_lmmse": (0, 6), "perfect_csi": (0, 0)}
DRAWN = "drawn_layouts:DrawnLayout"
SCHEMES = [*BUILT_IN, DRAWN, DRAWN, DRAWN]


def draw_setting(seed, small=False):
    """Arguments of `simulate`, with a TPNR near where its MCS starts to work."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    scheme = SCHEMES[seed % len(SCHEMES)]
    options = {}
    if (
        scheme in ("dd_sensing", "dd_turbo", "comb_turbo", "comb_lmmse", "perfect_csi")
        and rng.random() < 0.15
    ):
        options |= {"symbols": pick(2, 7, 14), "interleave": pick(False, True)}
    if scheme.startswith("ofdm"):
        options["pilot_pattern"] = pick("type1", "type2")
    if scheme in ("ofdm_symbol", "ofdm_slot"):
        options["estimator"] = pick("linear", "lmmse", "adaptive", "matched")
    if scheme in ("dd_sensing", "zak_otfs"):
        options["remove_offset"] = pick(False, False, True)
    if "slot" in scheme:
        options["dmrs_symbols"] = pick(1, 2, 3, 4)
    if scheme.startswith("comb"):
        options["pilot_spacing"] = pick(6, 12, 20)
    if scheme == DRAWN:
        options |= {
            "layout": seed,
            "estimator": pick("linear", "linear", "lmmse", "adaptive", "adaptive", "matched", "turbo"),
        }
        options["is_grid"] = options["estimator"] == "lmmse"
    if rng.random() < 0.2:
        options |= {"max_transmissions": pick(2, 2, 3), "harq_spacing_slots": pick(1, 8)}

    # Slots of many carriers are slow, and so are drawn less often.
    is_long = "slot" in scheme or scheme == DRAWN or "symbols" in options or "max_transmissions" in options
    prbs = round(between(0.5, 8.4 if small else 25 if is_long and rng.random() > 0.2 else 273.4))
    spacing_khz = pick(15, 15, 30, 30, 60, 120, 3.75)
    symbol_us = 1e3 / spacing_khz
    waveform = {
        "prbs": prbs,
        "subcarrier_spacing_khz": spacing_khz,
        "cyclic_prefix_us": pick("normal", "normal", "normal", symbol_us / 4, symbol_us / 50, 0),
    }
    if rng.random() < 0.3:  # K that is not whole PRBs
        carriers = min(12 * prbs + int(rng.integers(12)), 3276)
        root = next(root for root in (7, 5, 11, 13) if math.gcd(root, carriers) == 1)
        waveform |= {"prbs": None, "delay_bins": carriers, "doppler_bins": 1, "zc_root": root}

    last_ns = 1e3 * symbol_us * between(0.002, pick(0.07, 0.07, 0.07, 0.45))
    nu_max_hz = (
        1e3
        * spacing_khz
        * pick(0, between(0.001, 0.3), between(0.03, 0.3), between(0.1, 0.3 if small else 1.9))
    )
    channel = {"model": pick("AWGN", *SCALABLE, pick(*FIXED), pick(*FIXED), "paths", "paths", "paths")}
    if channel["model"] in SCALABLE:
        channel["delay_spread_ns"] = last_ns / Channel(**channel, delay_spread_ns=1).max_delay_s * 1e-9
    elif channel["model"] == "paths":
        channel["paths"] = [
            {
                "delay_ns": last_ns * share,
                "power_db": rng.uniform(-12, 0),
                "doppler_hz": pick(None, None, nu_max_hz * rng.uniform(-1, 1)),
            }
            for share in (1, 0, *rng.random(3))[: rng.integers(1, 6)]
        ]
    elif Channel(**channel).max_delay_s >= symbol_us * 5e-7:
        channel["model"] = "EPA"
    channel |= pick({}, {}, {"gains": "fixed"}, {"doppler_spectrum": "jakes"})
    if rng.random() < 0.2:  # a line of sight, alone or with an echo
        sight = {"delay_ns": 0, "gains": "fixed", "doppler_hz": nu_max_hz * pick(1, -1, rng.uniform(-1, 1))}
        channel = {"paths": [sight, {"delay_ns": last_ns, "power_db": rng.uniform(-20, -6)}][: pick(1, 2)]}
    elif rng.random() < 0.1 and spacing_khz <= 60:
        channel = {"model": pick("HST", "HST-SFN")}
    if rng.random() < 0.15:
        channel["frequency_offset_hz"] = 1e3 * spacing_khz * rng.uniform(-0.05, 0.05)
    channel["rx_antennas"] = pick(1, 1, 1, 1, 2, 2, 3, 4, 7, 8)

    table = pick(1, 2, 3)
    mcs = int(rng.integers(mcs_count(table)))
    shannon_db = 10 * math.log10(2 ** math.prod(mcs_entry(mcs, table)) - 1)
    setting = {
        "scheme": scheme,
        "tpnr_db": shannon_db + rng.uniform(2, 14) - 10 * math.log10(channel["rx_antennas"]),
        "nu_max_hz": nu_max_hz,
        "pdr_db": rng.uniform(*PDRS_DB.get(scheme, (-3, 6))),
        "mcs": mcs,
        "mcs_table": table,
        "seed": seed,
        "waveform": waveform,
        "channel": channel,
        "options": options,
    }
    return with_precoder(setting, pick("dft", "zak", "afdm")) if rng.random() < 0.35 else setting


def with_precoder(setting, name):
    """The setting as it is where that precoder does not fit."""
    options = setting["options"] | {"precoder": name}
    if "slot" in setting["scheme"]:
        del options["pilot_pattern"]
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore")
        ddsense.draw_frames(**setting | {"options": options}, frames=1)
        return setting | {"options": options}
    return setting


@threadpool_limits.wrap(limits=1)
def dense_lmmse_errors(setting, frames):
    """One pass of LMMSE on the whole true matrix, with the previous symbol's mean power as noise."""
    drawn = ddsense.draw_frames(**setting, frames=frames)
    waveform, profile = Waveform(**setting["waveform"]), path_profile(Channel(**setting["channel"]))
    overrun = np.maximum(profile.delays_s - waveform.prefix_s, 0) @ profile.powers / waveform.symbol_s
    noise, symbols, sinr = drawn.noise_variance + overrun, [], []
    precoder = drawn.scheme.place(np.eye(waveform.carriers, dtype=np.complex64))[:, 0].T
    for frame, received in enumerate(drawn.received):
        matrix = np.vstack([drawn.matrix(frame, antenna) for antenna in range(len(received))])
        matrix = (matrix @ precoder).astype(complex)
        inverse = np.linalg.inv(matrix.conj().T @ matrix + noise * np.eye(waveform.carriers))
        error = noise * inverse.diagonal().real
        symbols.append(inverse @ (matrix.conj().T @ received.ravel()) / (1 - error))
        sinr.append(1 / error - 1)
    codec = drawn.scheme.codec
    codec.iterations = 20
    return int(np.any(codec.decode(np.array(symbols), np.array(sinr)).payload != drawn.payload, axis=1).sum())


def exceeds(more, fewer):
    """Whether one count of block errors, a function of the frames, is significantly above another.

    The frames on which two receivers differ number no more than their errors, or their successes.
    """
    for frames, sigmas in (SCREENING, CONFIRMING):
        if (b := fewer(frames)) == frames:
            return ""
        a = more(frames)
        if a - b <= sigmas * math.sqrt(min(a + b, 2 * frames - a - b)):
            return ""
    return f"{a} against {b} errors in {frames} frames"


def violations(setting, bounded=True):
    """(what does not hold, what `simulate` warned of), each a list of sentences."""
    warned = set()

    @cache
    def simulated(arguments, frames):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = ddsense.simulate(**json.loads(arguments), frames=frames)
        warned.update(str(warning.message) for warning in caught)
        return round(result.bler_by_transmission[-1] * frames)

    def errors(base, **changes):
        """Those that are left after the last transmission. Changes to a dict are merged into it."""
        merged = {key: base[key] | new if isinstance(new, dict) else new for key, new in changes.items()}
        return partial(simulated, json.dumps(base | merged, sort_keys=True))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        built = ddsense.draw_frames(**setting, frames=1).scheme
        once = setting | {"options": setting["options"] | {"max_transmissions": 1}}
        checks = _against_tpnr(once, errors) | _one_more(setting, built, errors)
        checks |= _among_estimators(once, built, errors) | _among_supports(once, built, errors)
        checks |= _smaller_constellation(once, errors)
        checks |= _against_bounds(once, built, errors) if bounded else {}
        found = [f"{name}: {shown}" for name, pair in checks.items() if (shown := exceeds(*pair))]
    return found, sorted(warned)


def _by_tpnr(setting, errors, **changes):
    low = setting["tpnr_db"]
    return {tpnr_db: errors(setting, tpnr_db=tpnr_db, **changes) for tpnr_db in (low, (2 * low + 60) / 3, 60)}


def _against_tpnr(setting, errors):
    """For each name, two counts of errors, of which the first must not exceed the second."""
    low, own = setting["tpnr_db"], _by_tpnr(setting, errors)
    checks = {f"BLER rises from {a:.0f} to {b:.0f} dB": (own[b], own[a]) for a in own for b in own if a < b}
    # A thousandth of a radian over a slot.
    nudge = 0.01 * setting["waveform"]["subcarrier_spacing_khz"]
    nudged = errors(setting, nu_max_hz=setting["nu_max_hz"] + nudge)
    return checks | {"BLER jumps up with Doppler": (nudged, own[low]), "BLER jumps down": (own[low], nudged)}


def _smaller_constellation(setting, errors):
    """A payload of at most two thirds the size, in a smaller constellation, must not fail far more often.

    The setting's MCS is one of the two. Decisions on a small constellation can confirm a wrong estimate,
    which shows well above the threshold.
    """
    table, mcs, tpnr_db = setting["mcs_table"], setting["mcs"], (2 * setting["tpnr_db"] + 60) / 3
    nearest_first = sorted(range(mcs_count(table)), key=lambda other: abs(other - mcs))
    for easy, hard in (sorted((other, mcs)) for other in nearest_first):
        small, large = mcs_entry(easy, table), mcs_entry(hard, table)
        if small[0] < large[0] and 1.5 * math.prod(small) <= math.prod(large):
            break
    else:
        return {}
    if ddsense.draw_frames(**setting | {"mcs": easy}, frames=1).scheme.info_bits < LEAST_PAYLOAD:
        return {}
    smaller, larger = (errors(setting, tpnr_db=tpnr_db, mcs=index) for index in (easy, hard))
    name = f"MCS {easy} fails far more often than {hard} at {tpnr_db:.0f} dB"
    return {name: (smaller, _with_margin(larger))}


def _among_supports(setting, built, errors):
    """A sensing receiver that keeps only the taps with energy must not be far behind one that keeps all."""
    if not isinstance(built.receiver, ddsense.receivers.Sensing):
        return {}
    window = _by_tpnr(setting, errors)
    return {
        f"support: {name} is far behind window at {at:.0f} dB": (count, _with_margin(window[at]))
        for name in ("sensed", "known")
        for at, count in _by_tpnr(setting, errors, options={"support": name}).items()
    }


def _with_margin(count):
    """Return a count that is exceeded only by far more errors: half as many again."""
    return lambda frames: min(round(1.5 * count(frames)), frames)


def _among_estimators(setting, built, errors):
    """A frame can show more than the statistics do where a path does not fade, or has one of few shifts."""
    if not isinstance(built.receiver, ddsense.receivers.OneTap):
        return {}
    grid = {"is_grid": True} if setting["scheme"] == DRAWN else {}
    adaptive, lmmse, matched = (
        _by_tpnr(setting, errors, options={"estimator": name} | grid)
        for name in ("adaptive", "lmmse", "matched")
    )
    checks, channel = {}, Channel(**setting["channel"])
    fades = path_profile(channel).fades
    # Even under Jakes' spectrum a few paths turn one way during a symbol, and removing that lowers the ICI.
    has_little_ici = setting["nu_max_hz"] * built.link.waveform.symbol_s < 0.1
    is_rich = len(fades) >= 12 or (channel.doppler_spectrum == "jakes" and has_little_ici)
    is_rayleigh = fades.all() and channel.model != "paths" and is_rich
    for at in adaptive:
        if setting["scheme"] != "comb_lmmse" or built.symbols == 1:  # lmmse refuses staggered pilots
            checks[f"adaptive is behind lmmse at {at:.0f} dB"] = adaptive[at], lmmse[at]
        if is_rayleigh:
            checks[f"adaptive is ahead of matched at {at:.0f} dB"] = matched[at], adaptive[at]
    return checks


def _against_bounds(setting, built, errors):
    checks = {}
    for tpnr_db, rival in _by_tpnr(setting, errors).items():
        if setting["scheme"] != "perfect_csi":
            if ceilings := [errors(setting | each, tpnr_db=tpnr_db) for each in _ceilings(setting, built)]:
                checks[f"it beats perfect_csi at {tpnr_db:.0f} dB"] = _fewest(ceilings), rival
        elif built.symbols == 1 and built.carriers * built.link.rx_antennas <= LARGEST_DENSE:
            dense = cache(partial(dense_lmmse_errors, setting | {"tpnr_db": tpnr_db}))
            checks[f"a full-matrix LMMSE beats it at {tpnr_db:.0f} dB"] = rival, dense
    return checks


def _one_more(setting, built, errors):
    """The same for one more of anything that should help, near the threshold and well above it."""
    antennas, sendings = built.link.rx_antennas, built.options.max_transmissions
    pairs = {"antennas": ({"channel": {"rx_antennas": min(2 * antennas, MAX_ANTENNAS)}}, {})}
    if antennas > 1:
        pairs["an antenna"] = {}, {"channel": {"rx_antennas": antennas - 1}}
    if sendings > 1:
        pairs["a transmission"] = {}, {"options": {"max_transmissions": sendings - 1}}
    if setting["options"].get("remove_offset"):
        pairs["the offset's removal"] = {}, {"options": {"remove_offset": False}}
    if built.passes > 1:
        pairs["passes"] = {}, {"options": {"iterations": 1}}
        pairs["a pass"] = {}, {"options": {"iterations": built.passes - 1}}
    checks = {}
    for tpnr_db in (setting["tpnr_db"], setting["tpnr_db"] + 10):
        if setting["scheme"] == DRAWN:
            more = {"more_pilots": True}
            richer = ddsense.draw_frames(**setting | {"options": setting["options"] | more}, frames=1).scheme
            same_data_db = tpnr_db + 10 * math.log10(built.data_energy / richer.data_energy)
            pairs["pilots"] = {"options": more, "tpnr_db": same_data_db}, {}
        for name, pair in pairs.items():
            counts = (errors(setting | {"tpnr_db": tpnr_db}, **changes) for changes in pair)
            checks[f"adding {name} does harm at {tpnr_db:.0f} dB"] = tuple(counts)
    return checks


def _ceilings(setting, built):
    """perfect_csi with the same length and precoder, at the two highest MCSs that carry no more bits."""
    options = {"symbols": built.symbols, "interleave": setting["options"].get("interleave", False)}
    own = "zak" if setting["scheme"] == "zak_otfs" else "none"
    options["precoder"] = setting["options"].get("precoder", own)
    elements, table = built.symbols * built.carriers, setting["mcs_table"]
    counted = min(elements, 156 * (setting["waveform"]["prbs"] or elements))
    fitting = [
        mcs
        for mcs in range(setting["mcs"] + 1)
        if ddsense.nr.TransportBlock(counted, mcs, table).size <= built.info_bits
    ]
    return [{"scheme": "perfect_csi", "options": options, "mcs": mcs} for mcs in fitting[:-3:-1]]


def _fewest(counts):
    return lambda frames: 0 if not counts[0](frames) else min(count(frames) for count in counts)


if __name__ == "__main__":
    first, count, size = int(sys.argv[1]), int(sys.argv[2]), "".join(sys.argv[3:])
    small, checked = size in ("small", "light"), 0
    for seed in range(first, first + count):
        setting = draw_setting(seed, small)
        receiver = setting["options"].get("estimator", setting["scheme"])
        if size == "light" and receiver.endswith(("turbo", "perfect_csi")):
            continue
        checked += 1
        try:
            found, warned = violations(setting, bounded=not small)
        except (ValueError, RuntimeError) as error:
            found, warned = [f"{type(error).__name__}: {error}"], []
        if found:
            print(seed, setting, *found, *(f"warned: {text}" for text in warned), sep="\n  ", flush=True)
    print(f"checked {checked} settings of the seeds {first} to {first + count - 1}")
