"""The `ddsense point` command, which simulates one operating point in the calling process."""

import inspect
import json
import math
import traceback
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ddsense.cli.messages import FAILURE, fail

if TYPE_CHECKING:
    from ddsense import Result


def point(
    scheme: Annotated[
        str, typer.Option(help="A built-in scheme, module:Class, or a label of --study.")
    ] = "dd_sensing",
    tpnr_db: Annotated[float, typer.Option(help="Total power over noise.")] = 12,
    nu_max_hz: Annotated[float, typer.Option(help="Largest Doppler shift.")] = 2000,
    pdr_db: Annotated[float, typer.Option(help="Pilot over data power.")] = 0,
    mcs: Annotated[int, typer.Option(help="Index in the MCS table.")] = 7,
    frames: Annotated[int, typer.Option(min=1, help="Exactly this many are run.")] = 1000,
    seed: Annotated[int | None, typer.Option(min=0, help="[default: the study's, or 1]")] = None,
    study: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Take the link and the options from this study."),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="An option of the scheme, such as l_max=0. Repeatable."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")] = False,
) -> None:
    """Simulate one point of one variant, without the workflow."""
    from ddsense import simulate
    from ddsense.montecarlo.setup import Point
    from ddsense.study.single import point_settings

    at = Point(tpnr_db, nu_max_hz, pdr_db, mcs)
    settings = point_settings(scheme, study, option or [], at)
    if seed is not None:
        settings["seed"] = seed
    try:
        result = simulate(**settings, **at._asdict(), frames=frames)
    except ValueError:
        raise
    except Exception as error:  # a user's scheme can fail in any way
        fail(f"{error}{_origin(error, settings['scheme'])}", FAILURE)
    print(json.dumps(_json_safe(asdict(result)), indent=2) if as_json else _table(result))


def _origin(error: BaseException, scheme_type: str) -> str:
    """Returns " (file:line)" for the last line of the scheme's module in the error's traceback, or ''."""
    from ddsense.schemes.registry import scheme_class

    file = inspect.getsourcefile(scheme_class(scheme_type))
    frames = traceback.extract_tb((error.__cause__ or error).__traceback__)
    return next((f" ({file}:{frame.lineno})" for frame in reversed(frames) if frame.filename == file), "")


def _json_safe(value: Any) -> Any:
    """Returns `value` with every NaN and infinity replaced by None, since JSON has neither."""
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_safe(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _table(result: "Result") -> str:
    settings = result.settings
    options = " ".join(
        f"{key}={json.dumps(value, separators=(',', ':'))}" for key, value in settings["options"].items()
    )
    rows = {
        "scheme": f"{settings['scheme']} {options}".replace('"', "").replace("=null", "=auto"),
        "frames": result.frames,
        "block errors": result.block_errors,
        "BLER": f"{result.bler:.4g} ({settings['confidence'] * 100:g} % interval: "
        f"{result.bler_low:.4g} to {result.bler_high:.4g})",
        "BLER by pass": " ".join(f"{bler:.4g}" for bler in result.bler_by_iteration),
        "NMSE": f"{_decibels(result.nmse)} (first pass), "
        f"{_decibels(result.nmse_full)} (whole relation, last pass)",
        "uncoded BER": f"{result.raw_ber:.4g} ({result.raw_ber_low:.4g} to {result.raw_ber_high:.4g})",
        "effort": f"{result.mean_passes:.2f} passes, {result.mean_decoder_iterations:.1f} decoder iterations",
        "payload": f"{result.info_bits} bits, at an Eb/N0 of {result.ebn0_db:.2f} dB",
        "SE": f"{result.se:.4f} bit/s/Hz",
    }
    if len(result.bler_by_transmission) > 1:
        rows["throughput"] = (
            f"{result.throughput:.4g} ({result.throughput_low:.4g} to {result.throughput_high:.4g}); BLER by "
            f"transmission {' '.join(f'{bler:.4g}' for bler in result.bler_by_transmission)}"
        )
    if "amplifier" in settings:
        rows["amplifier"] = f"back-off {result.backoff_db:.2f} dB, for a PAPR of {result.papr_db:.1f} dB"
    return "\n".join(f"{name:<14}{value}" for name, value in rows.items())


def _decibels(ratio: float) -> str:
    if math.isnan(ratio):
        return "not estimated"
    return f"{10 * math.log10(ratio):.2f} dB" if ratio else "0"
