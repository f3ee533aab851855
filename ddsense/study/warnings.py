"""Warnings about a study that can be run, but may not do what its author meant."""

import math

from ddsense.montecarlo.code_rate import fails_without_noise
from ddsense.nr.mcs import mcs_count
from ddsense.schemes.registry import scheme_class
from ddsense.study.grids import comparison_frames
from ddsense.study.model import Sampling, SchemeStudy, Study, Swept, setting_text
from ddsense.study.options import chooses_l_max, doppler_taps
from ddsense.study.swept import each_at_its_doppler


def study_warnings(study: Study) -> list[str]:
    """Returns all the warnings about a study, each once.

    A warning that holds for only some of the swept waveforms and channels ends by naming them.
    """
    concerned: dict[str, list[str]] = {}
    for single in each_at_its_doppler(study):
        for warning in _setting_warnings(single):
            concerned.setdefault(warning, []).append(setting_text(single.setting))
    return _axis_warnings(study.swept) + [
        warning if len(places) == len(study.swept.settings) else f"{warning} (at {'; '.join(places)})"
        for warning, places in concerned.items()
    ]


def _axis_warnings(swept: Swept) -> list[str]:
    channels = [setting.channel for setting in swept.settings]
    some_jakes = any(channel.doppler_spectrum == "jakes" for channel in channels)
    some_single = any(channel.lacks_spectrum(nu_max_hz=1) for channel in channels)
    if "doppler_spectrum" in swept.axes or not (some_jakes and some_single):
        return []
    return [
        "the fixed profiles have Jakes' spectrum and the other models one shift a path: "
        "give doppler_spectrum to compare them under the same"
    ]


def _setting_warnings(study: Study) -> list[str]:
    """Returns the warnings for one waveform and channel. One that concerns only some schemes names them."""
    concerned: dict[str, list[str]] = {}
    for label in study.schemes:
        for warning in dict.fromkeys(_scheme_warnings(study, label)):
            concerned.setdefault(warning, []).append(label)
    return [
        warning if len(labels) == len(study.schemes) else f"{', '.join(labels)}: {warning}"
        for warning, labels in concerned.items()
    ]


def _scheme_warnings(study: Study, label: str) -> list[str]:
    scheme = study.schemes[label]
    found = _variant_warnings(study, label)
    if study.channel.file:
        found += ["the file's paths are the same at every nu_max_hz"] * (len(scheme.grid.nu_max_hz) > 1)
    elif scheme.speeds:
        found += [f"carrier_frequency_ghz: {text}"] if (text := scheme.speeds.carrier_warning) else []
    elif slow := [nu for nu in scheme.grid.nu_max_hz[:2] if 0 < nu <= 5]:
        found.append(f"nu_max_hz has a value of only {slow[0]:g} Hz; write {slow[0]:g} kHz if you mean that")
    if scheme.has_unused_carrier:
        found.append("carrier_frequency_ghz has no effect without speed_kmh")
    listed, taps = scheme.options.get("l_max"), doppler_taps(study.swept, scheme.grid, scheme.waveform)
    if chooses_l_max(scheme_class(scheme.type)) and listed and None not in listed and max(listed) < taps:
        found.append(
            f"l_max stops at {max(listed)}, but paths are shifted by up to ⌈T·ν_max⌉ = {taps} Doppler taps: "
            "a larger l_max may carry more. Leave l_max out to try them all"
        )
    if scheme.sampling.mode in ("threshold", "compare") and scheme.options.get("max_transmissions", 1) != 1:
        found.append(
            "the required TPNR and the gain are those of the first transmission, whatever max_transmissions "
            "is: for what retransmissions add, see the throughput of a dense study"
        )
    found += _rate_warnings(study, label) + _error_warnings(scheme.sampling)
    return found + _give_up_warnings(study, scheme) + _frame_warnings(study, scheme)


def _variant_warnings(study: Study, label: str) -> list[str]:
    """Returns the warnings about a scheme's variants (choices of options) at its grid's two extreme points.

    A warning that concerns only some variants starts with their names.
    """
    setups, tried = study.setups(label), set[str]()
    concerned: dict[str, dict[str, None]] = {}
    for point in study.schemes[label].grid.corners:
        tried.update(names := study.candidates(label, point.nu_max_hz))
        for name in names:
            for warning in setups[name].warnings(point):
                concerned.setdefault(warning, {})[name] = None
    return [
        warning if names.keys() == tried else f"with {' or '.join(names)}, {warning}"
        for warning, names in concerned.items()
    ]


def _give_up_warnings(study: Study, scheme: SchemeStudy) -> list[str]:
    def is_precoded(other: SchemeStudy) -> bool:
        return other.options.get("precoder", "none") != "none"

    turbos = (other for other in study.schemes.values() if "give_up" in other.options)
    if is_precoded(scheme) or not (scheme.options.get("give_up") and any(map(is_precoded, turbos))):
        return []
    return [
        "the turbo receiver gives frames up sooner without a precoder than with one, which can cost 0.1 dB: "
        "write give_up: false to compare waveforms"
    ]


def _rate_warnings(study: Study, label: str) -> list[str]:
    """Returns a warning if an MCS that the user chose has a code rate too high to decode even without noise.

    There is no warning if the grid has every MCS of the table, since the user then singled none out.
    """
    grid = study.schemes[label].grid
    if len(grid.mcs) == mcs_count(study.mcs_table):
        return []
    points, setups = [grid.corners[0]._replace(mcs=mcs) for mcs in grid.mcs], study.setups(label).values()
    failing = [at.mcs for at in points if all(fails_without_noise(setup.build(at)) for setup in setups)]
    if not failing:
        return []
    return [
        f"at mcs {', '.join(map(str, failing))} the code rate, CRC included, is near 1 or above: "
        "no receiver can decode one frame, even without noise"
    ]


def _error_warnings(sampling: Sampling) -> list[str]:
    if sampling.min_errors and sampling.mode in ("threshold", "compare"):
        return [f"min_errors has no effect in mode {sampling.mode}, whose precision is set by tolerance_db"]
    if sampling.min_errors and sampling.min_frames == sampling.max_frames:
        return [f"min_errors has no effect, since min_frames and max_frames are both {sampling.max_frames}"]
    return []


def _frame_warnings(study: Study, scheme: SchemeStudy) -> list[str]:
    sampling = scheme.sampling
    if study.compares:
        typical = comparison_frames(study.target_bler, sampling.tolerance_db)
        if sampling.max_frames >= typical or study.channel.model == "AWGN":
            return []
        return [f"max_frames is {sampling.max_frames}, but tolerance_db takes about {typical:.0f} in fading"]
    # The points of the study's largest cell share the risk.
    points = max(
        len(other.grid.pdr_db)
        * len(study.candidates(label, other.grid.nu_max_hz[-1]))
        * (1 if other.sampling.mode == "threshold" else len(other.grid.mcs))
        for label, other in study.schemes.items()
    )
    risk = sampling.risk_at_max_frames(points)
    needed = math.ceil(math.log(risk) / math.log1p(-max(study.target_bler, 1e-300)))
    if sampling.max_frames >= needed:
        return []
    answer = "required TPNR" if sampling.mode == "threshold" else "optimum"
    return [
        f"max_frames is {sampling.max_frames}, but showing a BLER of at most {study.target_bler:g} takes "
        f"about {needed} frames even with no errors: no {answer} can be settled"
    ]
