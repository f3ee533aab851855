"""Whether a resolved study can be simulated, and what its user should know first.

Only the ends of each axis are tried, and every MCS once, so the time does not grow with the grid.
"""

import math

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import MAX_DOPPLER_IN_SPACINGS, Point, Setup
from ddsense.schemes.registry import scheme_class
from ddsense.study.errors import Key, StudyError, blame
from ddsense.study.limits import MAX_CELLS, MAX_POINTS
from ddsense.study.model import Grid, SchemeStudy, Study, Swept, setting_text
from ddsense.study.options import chooses_l_max


def check(study: Study) -> None:
    points = len(study.swept.settings) * sum(map(_most_points, study.schemes.values()))
    if points > MAX_POINTS:
        raise StudyError(
            f"{points:,} grid points over all schemes and variants; the limit is {MAX_POINTS:,}", ("grid",)
        )
    cells = len(study.swept.settings) * sum(scheme.cells for scheme in study.schemes.values())
    if cells > MAX_CELLS:
        raise StudyError(
            f"{cells:,} cells (schemes × settings × TPNRs × Dopplers); the limit is {MAX_CELLS:,}", ("grid",)
        )
    for each in study.each_setting():
        try:
            _check_setting(each)
        except StudyError as error:
            error.cause += f" (at {setting_text(each.setting)})" if each.setting else ""
            raise


def doppler_taps(swept: Swept, grid: Grid) -> int:
    """The largest ⌈T·ν_max⌉. A Doppler beyond the limit is left for `check` to refuse by its own name."""
    taps = (
        setting.waveform.doppler_taps(setting.channel.max_doppler_hz(grid.nu_max_hz[-1]))
        for setting in swept.settings
    )
    return min(max(taps), math.ceil(MAX_DOPPLER_IN_SPACINGS))


def _most_points(scheme: SchemeStudy) -> int:
    tpnrs, sampling = scheme.grid.tpnr_db, scheme.sampling
    between = math.ceil((tpnrs[-1] - tpnrs[0]) / sampling.step_db) if sampling.mode == "threshold" else 0
    return scheme.grid.size // len(tpnrs) * (len(tpnrs) + between) * len(scheme.variants())


def _check_setting(study: Study) -> None:
    for label, scheme in study.schemes.items():
        for setup in study.setups(label).values():
            try:
                _try_out(setup, scheme.grid)
            except ValueError as error:
                refusal = blame(" ".join(str(error).split()), _suspects(study, label), ("schemes", label))
                if refusal.key[0] == "waveform":
                    refusal.cause += f" (scheme {label})"
                raise refusal from error
            except Exception as error:  # a user's scheme can fail in any way
                cause = f"{scheme.type} cannot be set up: {type(error).__name__}: {error}"
                raise StudyError(cause, ("schemes", label)) from error


def study_warnings(study: Study) -> list[str]:
    """A warning that concerns only some settings ends with them."""
    concerned: dict[str, list[str]] = {}
    for each in study.each_setting():
        for warning in _setting_warnings(each):
            concerned.setdefault(warning, []).append(setting_text(each.setting))
    return [
        warning if len(places) == len(study.swept.settings) else f"{warning} (at {'; '.join(places)})"
        for warning, places in concerned.items()
    ]


def _setting_warnings(study: Study) -> list[str]:
    """A warning that concerns only some schemes starts with their labels."""
    concerned: dict[str, list[str]] = {}
    for label in study.schemes:
        for warning in dict.fromkeys(_scheme_warnings(study, label)):
            concerned.setdefault(warning, []).append(label)
    return [
        warning if len(labels) == len(study.schemes) else f"{', '.join(labels)}: {warning}"
        for warning, labels in concerned.items()
    ]


def _corners(grid: Grid) -> list[Point]:
    return [Point(grid.tpnr_db[end], grid.nu_max_hz[end], grid.pdr_db[end], grid.mcs[end]) for end in (0, -1)]


def _try_out(setup: Setup, grid: Grid) -> None:
    lowest, highest = _corners(grid)
    for point in (highest, *(lowest._replace(mcs=mcs) for mcs in grid.mcs)):
        if setup.build(point).info_bits <= 0:
            raise ValueError(f"mcs {point.mcs} carries no bits")


def _suspects(study: Study, label: str) -> list[Key]:
    scheme = study.schemes[label]
    shared = vars(study.grid)
    return [
        *(("schemes", label, key) for key in scheme.options),
        *(
            ("grid", key) if axis == shared[key] else ("schemes", label, "grid", key)
            for key, axis in vars(scheme.grid).items()
        ),
        *(("waveform", key) for key in Waveform.model_fields),
        *(("channel", key) for key in Channel.model_fields),
    ]


def _scheme_warnings(study: Study, label: str) -> list[str]:
    scheme, setups = study.schemes[label], study.setups(label)
    found = []
    for point in _corners(scheme.grid):
        for name in study.candidates(label, point.nu_max_hz):
            found += setups[name].warnings(point)
    if slow := [nu for nu in scheme.grid.nu_max_hz[:2] if 0 < nu <= 5]:
        found.append(f"nu_max_hz has a value of only {slow[0]:g} Hz; write {slow[0]:g} kHz if you mean that")
    listed, taps = scheme.options.get("l_max"), doppler_taps(study.swept, scheme.grid)
    if chooses_l_max(scheme_class(scheme.type)) and listed and None not in listed and max(listed) < taps:
        found.append(
            f"l_max stops at {max(listed)}, but paths are shifted by up to ⌈T·ν_max⌉ = {taps} Doppler taps: "
            "a larger l_max may carry more. Leave l_max out to try them all"
        )
    if scheme.sampling.mode == "threshold" and scheme.options.get("max_transmissions", 1) != 1:
        found.append(
            "the required TPNR and the gain are those of the first transmission, whatever max_transmissions "
            "is: for what retransmissions add, see the throughput of a dense study"
        )
    return found + _frame_warnings(study, scheme)


def _frame_warnings(study: Study, scheme: SchemeStudy) -> list[str]:
    sampling = scheme.sampling
    # The top rung's share of the risk, as in `sweep.intervals`, for one point of the study's largest cell.
    points = max(
        len(each.grid.pdr_db)
        * len(study.candidates(label, each.grid.nu_max_hz[-1]))
        * (1 if each.sampling.mode == "threshold" else len(each.grid.mcs))
        for label, each in study.schemes.items()
    )
    risk = (1 - sampling.confidence) / 4 / points
    needed = math.ceil(math.log(risk) / math.log1p(-max(study.target_bler, 1e-300)))
    if sampling.max_frames >= needed:
        return []
    answer = "required TPNR" if sampling.mode == "threshold" else "optimum"
    return [
        f"max_frames is {sampling.max_frames}, but showing a BLER of at most {study.target_bler:g} takes "
        f"about {needed} frames even with no errors: no {answer} can be settled"
    ]
