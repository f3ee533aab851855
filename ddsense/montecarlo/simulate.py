"""The function `simulate`, which runs one operating point in the calling process."""

from dataclasses import dataclass
from typing import Any

from ddsense import __version__
from ddsense.montecarlo.arguments import Keys, number, prepare
from ddsense.montecarlo.limits import exact_interval, raw_ber_interval, throughput, throughput_interval
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.transmitter import peaks_of
from ddsense.schemes.base import Scheme, ebn0_db
from ddsense.signals.amplifier import amplifier_block

_NAN = float("nan")


@dataclass(frozen=True)
class Result:
    """Holds the error rates and other results that `simulate` measured at one operating point.

    `se` is the spectral efficiency in bit/s/Hz, and `nmse` the channel estimate's normalised mean square
    error. The fields mean the same as in a study's result arrays (cubes). The BLER's interval is the
    Clopper-Pearson interval.
    """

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
    ebn0_db: float = _NAN
    raw_ber: float = _NAN
    raw_ber_low: float = _NAN
    raw_ber_high: float = _NAN
    bler_by_transmission: tuple[float, ...] = ()
    throughput: float = _NAN
    throughput_low: float = _NAN
    throughput_high: float = _NAN
    mean_passes: float = _NAN
    mean_decoder_iterations: float = _NAN
    papr_db: float = _NAN
    backoff_db: float = _NAN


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
    amplifier: Keys = None,
) -> Result:
    """Simulates exactly `frames` frames of a scheme at one operating point, and returns the error rates.

    `scheme` is a built-in name, `module:Class` or a class. `tpnr_db` is the total SNR, which counts the
    pilots' power, `nu_max_hz` the largest Doppler shift, and `pdr_db` the pilot-to-data power ratio.
    `channel`, `waveform`, `options` and `amplifier` take the keys of a study file, and the result's
    `settings` shows the value of each default. Bad arguments raise ValueError.
    """
    if not 0 < number("confidence", confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
    point = Point(tpnr_db, nu_max_hz, pdr_db, mcs)
    setup, point, built = prepare(
        scheme, point, frames, seed, channel, waveform, options, mcs_table, amplifier
    )
    peaks = peaks_of(built, setup.amplifier)
    (counts,) = run_frames(setup, [point], 0, int(frames))
    frames, errors, by_transmission = counts.frames, counts.block_errors, counts.errors_by_transmission
    bler_low, bler_high = exact_interval(errors, frames, confidence)
    raw_ber_low, raw_ber_high = raw_ber_interval(counts, confidence)
    blers = tuple(count / frames for count in by_transmission)
    throughput_low, throughput_high = throughput_interval(counts, confidence)
    return Result(
        frames=frames,
        block_errors=errors,
        bler=errors / frames,
        bler_low=bler_low,
        bler_high=bler_high,
        nmse=counts.nmse,
        nmse_full=counts.nmse_full,
        se=built.peak_se * (frames - errors) / frames,
        info_bits=built.info_bits,
        bler_by_iteration=tuple(count / frames for count in counts.errors_by_pass),
        nmse_by_iteration=counts.nmse_by_pass,
        settings={
            "scheme": setup.scheme_name,
            **point._asdict(),
            "mcs": int(mcs),
            "frames": frames,
            "seed": setup.seed,
            "channel": setup.channel.model_dump(mode="json"),
            "waveform": setup.waveform.model_dump(mode="json"),
            "options": built.options.model_dump(mode="json"),
            "mcs_table": mcs_table,
            "confidence": confidence,
            **amplifier_block(setup.amplifier),
        },
        version=__version__,
        ebn0_db=float(ebn0_db(point.tpnr_db, built.symbols * built.carriers, built.info_bits)),
        raw_ber=counts.raw_ber,
        raw_ber_low=raw_ber_low,
        raw_ber_high=raw_ber_high,
        bler_by_transmission=blers,
        throughput=throughput(blers),
        throughput_low=throughput_low,
        throughput_high=throughput_high,
        mean_passes=counts.passes / frames,
        mean_decoder_iterations=counts.decoder_iterations / frames / built.codec.chain.layout.blocks,
        papr_db=peaks.papr_db,
        backoff_db=peaks.backoff_db,
    )
