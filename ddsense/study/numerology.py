"""Reads a scheme's own `waveform`: another subcarrier spacing or cyclic prefix on the study's bandwidth."""

from collections.abc import Mapping
from typing import Any

from ddsense.channel.waveform import Waveform
from ddsense.settings.errors import StudyError
from ddsense.settings.fields import typed_fields, validated
from ddsense.study.model import Swept, setting_text

MOST_BANDWIDTH_MISMATCH = 0.02
_BINS = ("delay_bins", "doppler_bins")


def read_scheme_waveform(given: Any, inherited: Mapping[str, Any] | None, swept: Swept) -> Waveform:
    """Returns a scheme's waveform: the study's keys `inherited`, overridden by the scheme's `given`."""
    keys, inherited = typed_fields(Waveform, given), dict(inherited or {})
    if "prbs" in keys:  # a root suits one number of carriers, and `prbs` chooses its own
        replaced: tuple[str, ...] = (*_BINS, "zc_root")
    else:
        replaced = ("prbs",) if keys.keys() & _BINS else ()
    inherited = {key: value for key, value in inherited.items() if key not in (*keys, *replaced)}
    if listed := [key for key in inherited if key in swept.axes]:
        raise StudyError(f"the study lists several values of {listed[0]}, so give this scheme one of its own")
    inherited = typed_fields(Waveform, inherited)
    waveform = validated(Waveform, inherited | keys)
    _check_band(waveform, swept)
    keeps_prefix = inherited.get("cyclic_prefix_us", "normal") != "normal"
    if keeps_prefix and waveform.spacing_hz != swept.settings[0].waveform.spacing_hz:
        waveform.model_fields_set.discard("cyclic_prefix_us")  # so that it is warned of, as the default is
    return waveform


def _check_band(waveform: Waveform, swept: Swept) -> None:
    """Raises StudyError unless a scheme's waveform has nearly the same bandwidth as the study's.

    Another bandwidth would change the total power and the frequency diversity along with the subcarrier
    spacing.
    """
    for setting in swept.settings:
        band_hz = setting.waveform.bandwidth_hz
        if abs(waveform.bandwidth_hz / band_hz - 1) > MOST_BANDWIDTH_MISMATCH + 1e-12:
            place = f" at {setting_text(setting.values)}" if setting.values else ""
            raise StudyError(
                f"its bandwidth is {waveform.bandwidth_hz / 1e6:.4g} MHz and the study's{place} "
                f"{band_hz / 1e6:.4g} MHz, but they must agree to within {MOST_BANDWIDTH_MISMATCH:.0%}: "
                f"at {waveform.subcarrier_spacing_khz:g} kHz that takes about "
                f"{band_hz / waveform.spacing_hz:.0f} carriers, set by prbs or by delay_bins × doppler_bins"
            )
