"""Numbers from the standards.

`ldpc_base_graphs`: TS 38.212 Tables 5.3.2-2 and -3. `mcs`: TS 38.214 Tables 5.1.3.1-1 to -3.
`tbs`: TS 38.214 Table 5.1.3.2-1. `channel_bandwidths`: TS 38.104 Tables 5.3.2-1 and -2.
"""

from functools import cache
from importlib.resources import files

import numpy as np


@cache
def read_table(name: str) -> np.ndarray:
    """Returns the numbers of the 3GPP table in the file `name`.csv, [rows, columns], without the header."""
    lines = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8").splitlines()
    return np.loadtxt(lines, delimiter=",", skiprows=1, ndmin=2)
