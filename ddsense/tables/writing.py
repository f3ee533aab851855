"""Writes optimum.csv, required_tpnr.csv and gain.csv, each over all swept waveforms and channels."""

from pathlib import Path

from ddsense.cubes.reading import read_cubes
from ddsense.tables.csv_file import write_table
from ddsense.tables.gain import gain_table
from ddsense.tables.optimum import optimum_table
from ddsense.tables.required import required_table


def write_tables(cubes: Path, optimum: Path, required_tpnr: Path, gain: Path) -> None:
    results = read_cubes(cubes)
    for path, table_of in ((optimum, optimum_table), (required_tpnr, required_table), (gain, gain_table)):
        write_table(results.tabulate(table_of), path)
