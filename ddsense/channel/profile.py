"""The channel models: the standards' path profiles, AWGN, a high-speed train, and a user's list or file.

`tdl.csv`: TR 38.901 v16.1 7.7.2 and TR 38.811 6.9.2. `fixed_profiles.csv`: TS 38.104 G.2, TS 38.101-5 B.2,
TS 36.104 B.2 and ITU-R M.1225.
"""

import csv
import math
import os
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_serializer, model_validator

from ddsense.channel.frame_paths import PathGenerator
from ddsense.channel.names import FIXED, SCALABLE, TRAINS, read_name
from ddsense.channel.path_file import content_hash, naming, read_paths
from ddsense.channel.path_set import PathSet
from ddsense.channel.trains import Train
from ddsense.settings import Settings, refuse_seconds

MAX_PATHS = 128
MAX_ANTENNAS = 8
LINE_OF_SIGHT_DOPPLER = 0.7  # of ν_max, TR 38.901 7.7.2
# Below these, delays that are given in nanoseconds were probably meant in microseconds.
_LEAST_SPREAD_NS, _LEAST_LAST_PATH_NS = 2.0, 30.0
_FADING_KEYS = ["delay_spread_ns", "gains", "doppler_spectrum"]


class Path(Settings):
    """Describes one propagation path of a channel whose paths the user lists.

    `doppler_hz` fixes the path's Doppler shift. By default the shift is the maximum Doppler ν_max times the
    cosine of a random angle. `gains` is "rayleigh" for a Rayleigh-distributed magnitude or "fixed" for a
    constant one, and defaults to the channel's setting of the same name.
    """

    delay_ns: float = Field(ge=0)
    power_db: float = Field(0.0, ge=-200, le=200)
    doppler_hz: float | None = None
    gains: Literal["rayleigh", "fixed"] | None = None

    _check_unit = field_validator("delay_ns")(refuse_seconds)


class Channel(Settings):
    """Holds the `channel` block of a study file: the channel model and its parameters.

    `model` names the model, such as "TDL-C". It can be left out if `paths` lists the propagation paths, or if
    `file` names an .npz file of them. `doppler_spectrum` is "single" for one Doppler shift per path, or
    "jakes" for Jakes' spectrum on each. It defaults to "jakes" for the standard profiles whose delay spread
    cannot be changed, such as EVA, unless `gains` is "fixed", and otherwise to "single".
    """

    model: str = "TDL-C"
    delay_spread_ns: float = Field(300.0, ge=0)
    paths: tuple[Path, ...] = Field((), max_length=MAX_PATHS)
    gains: Literal["rayleigh", "fixed"] = "rayleigh"
    doppler_spectrum: Literal["single", "jakes"] = "single"
    rx_antennas: int = Field(1, ge=1, le=MAX_ANTENNAS)
    frequency_offset_hz: float = 0.0
    file: str | None = None
    normalize: Literal["set", "frame"] = "set"
    _content: str | None = PrivateAttr(None)  # the file's hash, which a task carries in place of the file

    def model_post_init(self, _: Any) -> None:
        self._content = content_hash(self.file) if self.file else None

    @field_validator("model")
    @classmethod
    def _spell_model(cls, given: str) -> str:
        return read_name(given).model

    @model_validator(mode="before")
    @classmethod
    def _infer_model(cls, given: Any) -> Any:
        return {"model": "paths", **given} if isinstance(given, dict) and given.get("paths") else given

    @model_validator(mode="before")
    @classmethod
    def _follow_file(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(given.get("file"), str | os.PathLike)):
            return given
        keys = {"model": "file", **given, "file": (file := absolute(given["file"]))}
        if "rx_antennas" not in keys:
            keys["rx_antennas"] = antennas = read_paths(file, content_hash(file)).paths.gains.shape[1]
            if antennas > MAX_ANTENNAS:
                raise ValueError(
                    f"the file has gains for {antennas} antennas; the limit is {MAX_ANTENNAS}. "
                    "Give rx_antennas, to take the first so many"
                )
        return keys

    @model_validator(mode="before")
    @classmethod
    def _follow_name(cls, given: Any) -> Any:
        try:
            model, spread = read_name(given["model"])
        except (KeyError, TypeError, ValueError, AttributeError):  # the field's validator reports the error
            return given
        if model in FIXED and given.get("gains") != "fixed":
            return {"doppler_spectrum": "jakes", **given}
        if spread is None:
            return given
        if given.get("delay_spread_ns", spread) != spread:
            raise ValueError(f"delay_spread_ns contradicts the model's {spread:g} ns; give the spread once")
        return {**given, "delay_spread_ns": spread}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "paths" and not self.paths:
            raise ValueError("model 'paths' needs a list under paths")
        if self.model != "paths" and self.paths:
            raise ValueError(f"paths cannot be combined with model {self.model}; leave model out")
        if self.file and self.model != "file":
            raise ValueError(f"file cannot be combined with model {self.model}; leave model out")
        if not self.file and (self.model == "file" or self.normalize != "set"):
            raise ValueError(f"{'model' if self.model == 'file' else 'normalize'} needs a file beside it")
        if 0 < self.delay_spread_ns < 0.01:
            raise ValueError(
                f"delay_spread_ns is {self.delay_spread_ns:g}, which looks like seconds; "
                f"in nanoseconds that is {self.delay_spread_ns * 1e9:g}"
            )
        if self.model in FIXED and "delay_spread_ns" in self.model_fields_set:
            raise ValueError(
                f"delay_spread_ns cannot be given with {self.model}, whose delays are fixed; "
                "leave it out, or choose a scalable model such as TDL-C"
            )
        if self.doppler_spectrum == "jakes" and self.gains == "fixed":
            raise ValueError("gains cannot be fixed with doppler_spectrum jakes, under which every tap fades")
        return self

    @model_serializer(mode="wrap")
    def _dump_what_reads_back(self, dump: Any) -> Any:
        """Serialises the channel without the keys that it does not use and that have their default values."""
        unused = ["frequency_offset_hz", *(() if self.file else ("file", "normalize"))]
        unused += ["delay_spread_ns"] * (self.model in FIXED)
        unused += _FADING_KEYS * self.has_generator
        at_default = (key for key in unused if getattr(self, key) == type(self).model_fields[key].default)
        keys = dump(self)
        for key in at_default:
            keys.pop(key, None)
        return keys

    @property
    def identity(self) -> dict[str, Any]:
        """Returns the parameters that determine the channel's random draws, as a dictionary.

        A file of propagation paths is identified by its hash, and not by its name.
        """
        return self.model_dump(mode="json") | ({"file": self._content} if self.file else {})

    @property
    def has_generator(self) -> bool:
        """Returns whether each frame's paths come from a high-speed train model or a file.

        Otherwise they follow a power delay profile that all frames share.
        """
        return self.model in TRAINS or self.model == "file"

    @property
    def max_delay_s(self) -> float:
        return float(path_profile(self).delays_s.max())

    @property
    def name(self) -> str:
        """Returns a short description of the channel for titles, such as "TDL-C 300 ns (2 antennas)"."""
        name = f"{len(self.paths)}-path channel" if self.paths else self.model
        name = os.path.basename(self.file) if self.file else name
        name += f" {self.delay_spread_ns:g} ns" if self.model in SCALABLE else ""
        could_fade = self.model != "AWGN" and not self.has_generator
        remarks = {
            "fixed gains": self.gains == "fixed" and could_fade,
            "Jakes": self.doppler_spectrum == "jakes" and could_fade,
            "frames of equal power": self.normalize == "frame",
            f"{self.rx_antennas} antennas": self.rx_antennas > 1,
            f"{self.frequency_offset_hz:g} Hz offset": self.frequency_offset_hz != 0,
        }
        listed = ", ".join(remark for remark, applies in remarks.items() if applies)
        return f"{name} ({listed})" if listed else name

    @property
    def fixed_doppler_hz(self) -> float:
        """Returns the largest magnitude of the paths' Doppler shifts that do not scale with ν_max, or 0."""
        return float(np.abs(np.nan_to_num(path_profile(self).fixed_dopplers_hz)).max())

    def max_doppler_hz(self, nu_max_hz: float) -> float:
        """Returns the largest magnitude of any path's Doppler shift plus the carrier frequency offset, in Hz.

        Receivers are given this value as the maximum Doppler. `nu_max_hz` is the maximum Doppler that the
        study asks for, and bounds the shift of each path that has no fixed shift of its own. A file's paths
        all have fixed shifts. If `nu_max_hz` exceeds the largest of those, the difference is added to the
        result.
        """
        offset_hz = self.frequency_offset_hz
        if self.file:
            largest_hz = max(abs(shift_hz + offset_hz) for shift_hz in path_set(self).shift_range_hz)
            has_margin = nu_max_hz > math.ceil(self.fixed_doppler_hz)
            return largest_hz - self.fixed_doppler_hz + nu_max_hz if has_margin else largest_hz
        shifts_hz = np.abs(path_profile(self).fixed_dopplers_hz + offset_hz)
        return float(np.where(np.isnan(shifts_hz), nu_max_hz + abs(offset_hz), shifts_hz).max())

    def lacks_spectrum(self, nu_max_hz: float) -> bool:
        """Returns whether a path that does not fade in time would do so with `doppler_spectrum` "jakes".

        That holds for a Rayleigh path with a single, random Doppler shift, if `nu_max_hz` is above 0. The
        magnitude of such a path is random, but constant within a frame.
        """
        profile = path_profile(self)
        could_fade = profile.fades & np.isnan(profile.fixed_dopplers_hz)
        return self.doppler_spectrum == "single" and nu_max_hz > 0 and bool(could_fade.any())

    def warnings(self) -> list[str]:
        """Returns warnings about values that are allowed, but probably mistakes."""
        found, spread, last = [], self.delay_spread_ns, self.max_delay_s * 1e9
        if self.model in SCALABLE and 0 < spread < _LEAST_SPREAD_NS:
            found.append(f"delay_spread_ns is only {spread:g} ns; {spread:g} us would be {1e3 * spread:g}")
        if self.model not in SCALABLE and spread != Channel().delay_spread_ns:
            found.append(f"delay_spread_ns has no effect on {self.model}")
        for key, fading in (("gains", "rayleigh"), ("doppler_spectrum", "jakes")):
            if self.has_generator and key in self.model_fields_set and getattr(self, key) == fading:
                found.append(f"{key} has no effect on {self.model}, whose paths do not fade one by one")
        if self.paths and 0 < last < _LEAST_LAST_PATH_NS:
            found.append(
                f"the last path arrives after only {last:g} ns, so the channel is all but flat; "
                f"delay_ns is in nanoseconds, and {last:g} us would be {1e3 * last:g}"
            )
        return found


def absolute(file: str | os.PathLike[str]) -> str:
    """Returns the absolute path of `file`, since workers may run in another folder."""
    return os.path.abspath(os.path.expanduser(file))


def path_generator(channel: Channel) -> PathGenerator | None:
    if channel.model in TRAINS:
        return Train(TRAINS[channel.model], channel.rx_antennas)
    return path_set(channel) if channel.file else None


@lru_cache(maxsize=8)
def path_set(channel: Channel) -> PathSet:
    content = read_paths(channel.file, channel._content)
    with naming(channel.file or ""):
        return PathSet(content, channel.rx_antennas, by_frame=channel.normalize == "frame")


@dataclass(frozen=True)
class PathProfile:
    """Holds the delay, mean power, kind of fading and Doppler shift of each of a channel's paths.

    For a high-speed train or a file of paths, each entry is a delay-Doppler bin of the scattering function.
    The powers sum to 1.
    """

    delays_s: np.ndarray
    powers: np.ndarray
    line_of_sight: np.ndarray
    fades: np.ndarray
    fixed_dopplers_hz: np.ndarray  # NaN where the shift scales with ν_max
    cosines: np.ndarray  # such a shift over ν_max, or NaN where the angle of arrival is random


@lru_cache(maxsize=32)
def path_profile(channel: Channel) -> PathProfile:
    if generator := path_generator(channel):
        delays_s, shifts, powers = generator.scattering()
        no, unset = np.zeros(len(powers), bool), np.full(len(powers), np.nan)
        return PathProfile(delays_s, powers, no, no, *((shifts, unset) if channel.file else (unset, shifts)))
    if channel.model == "AWGN":
        rows = [(0.0, 0.0, "los", 0.0)]
    elif channel.model == "paths":
        rows = [
            (
                path.delay_ns,
                path.power_db,
                path.gains or channel.gains,
                np.nan if path.doppler_hz is None else path.doppler_hz,
            )
            for path in channel.paths
        ]
    else:
        table, unit_ns = (
            ("fixed_profiles", 1.0) if channel.model in FIXED else ("tdl", channel.delay_spread_ns)
        )
        lines = files("ddsense.channel").joinpath(f"{table}.csv").read_text(encoding="utf-8").splitlines()
        rows = [
            (float(delay) * unit_ns, float(power), "los" if kind == "los" else channel.gains, np.nan)
            for model, delay, power, kind in csv.reader(lines)
            if model == channel.model
        ]
    delays_ns, powers_db, kinds, dopplers = (np.array(column) for column in zip(*rows, strict=True))
    powers = 10 ** (powers_db / 10)
    is_los, fades = kinds == "los", kinds == "rayleigh"
    cosines = np.where(is_los, LINE_OF_SIGHT_DOPPLER, np.nan)
    return PathProfile(delays_ns * 1e-9, powers / powers.sum(), is_los, fades, dopplers, cosines)
