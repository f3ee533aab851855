"""The tables of a study that follow from its counts alone, over all its settings."""

from pathlib import Path

from ddsense.analysis.files import write_table
from ddsense.analysis.gain import gain_table
from ddsense.analysis.optimum import optimum_table
from ddsense.analysis.required import required_table
from ddsense.analysis.results import open_results


def write_tables(cubes: Path, optimum: Path, required_tpnr: Path, gain: Path) -> None:
    results = open_results(cubes)
    for path, table_of in ((optimum, optimum_table), (required_tpnr, required_table), (gain, gain_table)):
        write_table(results.tabulate(table_of), path)
