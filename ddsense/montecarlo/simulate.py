"""One point, in the calling process."""

from dataclasses import dataclass
from typing import Any

from scipy.special import betaincinv

from ddsense import __version__
from ddsense.montecarlo.arguments import Keys, number, prepare
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point
from ddsense.schemes.base import Scheme


@dataclass(frozen=True)
class Result:
    """The names mean what they mean in the cubes. The BLER's interval is Clopper and Pearson's."""

    frames: int
    block_errors: int
    bler: float
    bler_low: float
    bler_high: float
    nmse: float
    nmse_full: float
    se: float
    info_bits: int
    bler_by_iteration: tuple[float, ...]
    nmse_by_iteration: tuple[float, ...]
    settings: dict[str, Any]
    version: str


def simulate(
    scheme: str | type[Scheme],
    *,
    tpnr_db: float,
    nu_max_hz: float,
    pdr_db: float = 0.0,
    mcs: int,
    frames: int = 1000,
    seed: int = 1,
    channel: Keys = None,
    waveform: Keys = None,
    options: Keys = None,
    mcs_table: int = 1,
    confidence: float = 0.95,
) -> Result:
    """Run exactly `frames` frames of one variant of a scheme: a built-in name, `module:Class` or a class.

    `channel`, `waveform` and `options` take the keys of a study file. Unless `options` says otherwise, the
    variant is l_max = ⌈T·ν_max⌉, DM-RS type 2 and 4 DM-RS symbols. Bad arguments raise ValueError.
    """
    if not 0 < number("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
    setup, point, built = prepare(
        scheme, Point(tpnr_db, nu_max_hz, pdr_db, mcs), frames, seed, channel, waveform, options, mcs_table
    )
    (counts,) = run_frames(setup, [point], 0, int(frames))
    errors, right, tail = counts.block_errors, counts.frames - counts.block_errors, (1 - confidence) / 2
    return Result(
        frames=counts.frames,
        block_errors=errors,
        bler=errors / counts.frames,
        bler_low=float(betaincinv(errors, right + 1, tail)) if errors else 0.0,
        bler_high=float(betaincinv(errors + 1, right, 1 - tail)) if right else 1.0,
        nmse=counts.nmse,
        nmse_full=counts.nmse_full,
        se=built.peak_se * right / counts.frames,
        info_bits=built.info_bits,
        bler_by_iteration=tuple(count / counts.frames for count in counts.errors_by_pass),
        nmse_by_iteration=counts.nmse_by_pass,
        settings={
            "scheme": setup.scheme_name,
            **point._asdict(),
            "mcs": int(mcs),
            "frames": counts.frames,
            "seed": setup.seed,
            "channel": setup.channel.model_dump(mode="json"),
            "waveform": setup.waveform.model_dump(mode="json"),
            "options": built.options.model_dump(mode="json"),
            "mcs_table": mcs_table,
            "confidence": confidence,
        },
        version=__version__,
    )
