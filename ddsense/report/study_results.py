"""Implements `ddsense.open_results`, which gives a finished study's tables, result arrays and figures."""

import os
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from html import escape
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from ddsense.cubes import reading
from ddsense.report.answer import answer
from ddsense.tables.gain import gain_table
from ddsense.tables.optimum import optimum_table
from ddsense.tables.required import required_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StudyResults:
    """Gives a finished study's main result in words (`answer`), its tables, result arrays and figures.

    Everything is computed from the result arrays (`cubes`), so the results of an earlier release have today's
    tables too.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._results = reading.read_cubes(folder / "cubes.zarr")

    @cached_property
    def cubes(self) -> xr.DataTree:
        """Returns a copy of the study's results as labelled arrays. Changing it affects nothing else."""
        return self._results.tree.copy(deep=True)

    @cached_property
    def answer(self) -> str:
        return answer(self._results)

    @cached_property
    def optimum(self) -> pd.DataFrame:
        return self._results.tabulate(optimum_table)

    @cached_property
    def required_tpnr(self) -> pd.DataFrame:
        return self._results.tabulate(required_table)

    @cached_property
    def claims(self) -> pd.DataFrame:
        from ddsense.claims import judge_claims

        return self._results.tabulate(judge_claims)

    def gain(self, baseline: str | None = None) -> pd.DataFrame:
        """Returns a table of how many dB less SNR each scheme needs than `baseline`, at equal rate.

        `baseline` is a scheme's label in the study, and defaults to the baseline of gain.csv.
        """
        if baseline is None:
            return self._results.tabulate(gain_table)
        labels = [cube.label for cube in self._results.labels]
        number = labels.index(_one_of("baseline", baseline, labels))
        return self._results.tabulate(lambda view: gain_table(view, view.labels[number]))

    def figure(self, name: str, **where: Any) -> "Figure":
        """Draws the study's figure `name`, and returns it as a matplotlib figure.

        Keywords choose the operating point to draw, as in `tpnr_db=12`. `tpnr_db` (total SNR), `nu_max_hz`
        (maximum Doppler shift), `speed_kmh` and any swept waveform or channel key take a value that the study
        simulated. `peak_se` takes the rate, in bit/s/Hz, at which to compare the schemes.
        """
        from ddsense.report.figures import draw, figures_of

        view = self._view(where)
        drawing = draw(view, _one_of("name", name, list(figures_of(view))))
        if drawing is None:
            raise ValueError(f"the study has nothing to draw in {name}" + (f" at {where}" if where else ""))
        return drawing.figure

    def _view(self, where: dict[str, Any]) -> reading.Results:
        """Returns the results at the SNR, Doppler, rate or swept values that `where` names.

        `where` holds the keyword arguments of the method `figure`, which are checked first.
        """
        results = self._results
        cubes = (results.compared or results.schemes) + results.nmse_sweeps
        dopplers = (at for cube in results.cubes for at in cube.axis("nu_max_hz"))
        choices: dict[str, Sequence[Any]] = {
            "tpnr_db": sorted({value for cube in cubes for value in cube.axis("tpnr_db")}),
            "nu_max_hz": sorted({*results.dopplers, *dopplers}),
            "speed_kmh": sorted(results.speeds.values()),
            **results.axes,
        }
        choices = {key: values for key, values in choices.items() if values}
        if "speed_kmh" in where and "nu_max_hz" in where:
            raise ValueError("give either speed_kmh or nu_max_hz, not both")
        chosen = {}
        for key, value in where.items():
            if _one_of("a keyword", key, [*choices, "peak_se"]) != "peak_se":
                chosen[key] = _one_of(key, value, choices[key])
            elif isinstance(value, Real) and 0 < float(value) < 100:
                chosen["rate"] = float(value)
            else:
                raise ValueError(f"peak_se must be a rate in bit/s/Hz, not {value!r}")
        if "speed_kmh" in chosen:
            chosen["nu_max_hz"] = {speed: at for at, speed in results.speeds.items()}[chosen.pop("speed_kmh")]
        setting = {key: chosen.pop(key) for key in results.axes if key in chosen}
        return results.at_setting(**setting).looking_at(**chosen)

    def __repr__(self) -> str:
        return f"<results of {self._results.name} in {self.folder}>"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self._results.name)}</b>: {escape(self.answer)}</p>"


def _one_of(what: str, given: Any, choices: Sequence[Any]) -> Any:
    """Returns the one of `choices` that equals `given`, or raises a ValueError that lists the choices.

    A number also matches if it agrees to six digits, which is how messages show it.
    """
    for exact in (True, False):
        for choice in choices:
            rounded = isinstance(given, Real) and isinstance(choice, Real) and f"{given:g}" == f"{choice:g}"
            if rounded if not exact else isinstance(given, str | Real) and given == choice:
                return choice
    close = get_close_matches(given, list(map(str, choices)), n=1) if isinstance(given, str) else []
    listed = ", ".join(f"{choice:g}" if isinstance(choice, float) else str(choice) for choice in choices)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{what} must be one of {listed}, not {given!r}{hint}")


def open_results(folder: str | os.PathLike[str]) -> StudyResults:
    """Opens the results in a study's folder, such as `results/quick`, from this or any earlier release."""
    path = Path(folder).expanduser()
    path = path.parent if path.name == "cubes.zarr" else path
    if not (path / "cubes.zarr").is_dir() and (inside := sorted(path.glob("*/cubes.zarr"))):
        studies = ", ".join(str(cubes.parent) for cubes in inside)
        raise ValueError(f"{path} is not one study's folder; open one of {studies}")
    return StudyResults(path.absolute())
