"""Checks that every scheme of a study can be built, and that the study is not too large.

Schemes are built at the grid's two extreme points and along single axes, not at every combination, so the
check stays quick on a large grid.
"""

import math

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.registry import BUILT_IN
from ddsense.settings.errors import Key, StudyError, blame
from ddsense.study.limits import MAX_CELLS, MAX_POINTS
from ddsense.study.model import Grid, SchemeStudy, Speeds, Study, setting_text


def check(study: Study) -> None:
    points = len(study.swept.settings) * sum(map(_most_points, study.schemes.values()))
    if points > MAX_POINTS and not study.compares:
        raise StudyError(
            f"{points:,} grid points over all schemes and variants; the limit is {MAX_POINTS:,}", ("grid",)
        )
    cells = len(study.swept.settings) * sum(scheme.cells for scheme in study.schemes.values())
    if cells > MAX_CELLS:
        raise StudyError(
            f"{cells:,} cells (schemes × settings × TPNRs × Dopplers); the limit is {MAX_CELLS:,}", ("grid",)
        )
    for single in study.each_setting():
        try:
            _check_setting(single)
        except StudyError as error:
            error.cause += f" (at {setting_text(single.setting)})" if single.setting else ""
            raise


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
                if refusal.key[-1] == "nu_max_hz" and scheme.speeds:
                    refusal = _as_speed_error(refusal, scheme.speeds)
                raise refusal from error
            except Exception as error:  # a user's scheme can fail in any way
                cause = f"{scheme.type} cannot be set up: {type(error).__name__}: {error}"
                raise StudyError(cause, ("schemes", label)) from error
        if study.compares:
            _check_one_length(study, label)


def _check_one_length(study: Study, label: str) -> None:
    point = study.schemes[label].grid.corners[0]
    if len({setup.build(point).symbols for setup in study.setups(label).values()}) > 1:
        raise StudyError(
            "its variants have frames of different lengths: to compare them, give each a label",
            ("schemes", label),
        )


def _as_speed_error(refusal: StudyError, speeds: Speeds) -> StudyError:
    """Restates an error about too large a `nu_max_hz` in terms of the user's speed and carrier."""
    cause = f"{speeds.speed_kmh[-1]:g} km/h at {speeds.carrier_frequency_ghz:g} GHz is too large a Doppler"
    if speeds.carrier_warning:
        return StudyError(f"{speeds.carrier_warning} ({cause})", (*refusal.key[:-1], "carrier_frequency_ghz"))
    return StudyError(f"{cause}: {refusal.cause}", (*refusal.key[:-1], "speed_kmh"))


def _try_out(setup: Setup, grid: Grid) -> None:
    lowest, highest = grid.corners
    for point in (highest, *(lowest._replace(mcs=mcs) for mcs in grid.mcs)):
        if setup.build(point).info_bits <= 0:
            raise ValueError(f"mcs {point.mcs} carries no bits")
    if setup.scheme_type not in BUILT_IN:
        _check_one_frame(setup, grid)


def _check_one_frame(setup: Setup, grid: Grid) -> None:
    """Raises ValueError if a scheme's frame size or payload varies with SNR, Doppler or pilot power.

    It must not, because the spectral efficiency of every point is computed from the first point's frame.
    """

    def frame(point: Point) -> tuple[int, int, int]:
        scheme = setup.build(point)
        return scheme.symbols, scheme.data_elements, scheme.info_bits

    lowest, highest = grid.corners
    first, keys = frame(lowest), ("tpnr_db", "nu_max_hz", "pdr_db")
    moves = [{key: value} for key in keys for value in getattr(grid, key)[1:]]
    for move in (*moves, {key: getattr(highest, key) for key in keys}):
        if frame(lowest._replace(**move)) != first:
            raise ValueError(
                f"the frame's size changes at {setting_text(move)}, but must be the same at every point; "
                "make the choice a variant"
            )


def _suspects(study: Study, label: str) -> list[Key]:
    scheme = study.schemes[label]
    within = ("schemes", label)
    suspects: list[Key] = [(*within, key) for key in scheme.options]
    for key, axis in scheme.grid.axes.items():
        suspects.append(("grid", key) if axis == study.grid.axes[key] else (*within, "grid", key))
    home = within if scheme.waveform else ()
    suspects += [(*home, "waveform", key) for key in Waveform.model_fields]
    return suspects + [("channel", key) for key in Channel.model_fields]
