"""Lifted LDPC base graphs (TS 38.212 5.3.2)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ddsense.nr.tables import read_table

CORE_LAYERS = 4
PUNCTURED_COLUMNS = 2
SYSTEMATIC_COLUMNS = {1: 22, 2: 10}
LAYERS = {1: 46, 2: 42}
# Table 5.3.2-1: lifting size → set index.
LIFTING_SETS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}


@dataclass(frozen=True, eq=False)
class Graph:
    """Holds an LDPC parity-check matrix, as a base graph whose edges are cyclic shifts of size Z = `lifting`.

    Layer r, a row of the base graph, has the edges from layer_starts[r] up to layer_starts[r + 1], in order
    of column. Check z of a layer sums bit (z + shift) mod Z of each edge's column.
    """

    lifting: int
    systematic_columns: int
    layer_starts: np.ndarray
    columns: np.ndarray
    shifts: np.ndarray

    @property
    def length(self) -> int:
        """Returns the number of bits in a codeword, the punctured ones included."""
        return (self.systematic_columns + len(self.layer_starts) - 1) * self.lifting


@lru_cache(maxsize=256)
def lifted_graph(base_graph: int, lifting: int, layers: int) -> Graph:
    """Returns the first `layers` rows of NR's LDPC base graph 1 or 2, lifted to the size Z = `lifting`.

    Later rows can be left out where their parity bits are never sent, since they then carry no information.
    """
    table = read_table("ldpc_base_graphs").astype(np.int64)
    edges = table[(table[:, 0] == base_graph) & (table[:, 1] < layers)]
    return Graph(
        lifting,
        SYSTEMATIC_COLUMNS[base_graph],
        np.searchsorted(edges[:, 1], np.arange(layers + 1)),
        edges[:, 2].copy(),
        edges[:, 3 + LIFTING_SETS[lifting]] % lifting,
    )
