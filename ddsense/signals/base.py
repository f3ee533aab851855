"""A frame's layout: its pilots, the resource elements that hold data, and the order in which they fill."""

import numpy as np
from numpy.typing import ArrayLike

from ddsense.dd.ambiguity import Support
from ddsense.kernels.arrays import plain
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import zeros


class Signal:
    """Describes where a frame's pilots and data lie on its symbols and carriers.

    `pilots` is [symbols, K], or [K] for one symbol, with magnitude 1 on a pilot and 0 elsewhere.

    `on_data` marks the resource elements that hold data: by default those without a pilot. Data fill them
    carrier by carrier and then symbol by symbol, as in NR, unless `interleave` permutes them over the whole
    frame.

    >>> signal = Signal([1, 0, 0, 1j])
    >>> signal.data_elements, signal.place(np.array([[5, 6]])).real
    (2, array([[[0., 5., 6., 0.]]], dtype=float32))
    """

    def __init__(
        self, pilots: ArrayLike, on_data: ArrayLike | None = None, *, interleave: bool = False
    ) -> None:
        self.pilots = np.array(pilots, np.complex64, ndmin=2, order="C")
        if self.pilots.ndim != 2:
            raise ValueError(f"pilots must be [symbols, K], not {self.pilots.shape}")
        magnitudes = np.abs(self.pilots)
        if not np.all((magnitudes == 0) | (np.abs(magnitudes - 1) < 1e-3)):
            raise ValueError("pilots must have the magnitude 1, or be 0: the PDR sets their power")
        marks = magnitudes == 0 if on_data is None else np.asarray(on_data, bool)
        try:
            self.on_data = np.broadcast_to(marks, self.pilots.shape).copy()
        except ValueError:
            raise ValueError(
                f"on_data must have the pilots' shape {self.pilots.shape}, not {marks.shape}"
            ) from None
        self.symbols, self.carriers = self.pilots.shape
        self.data_elements = int(self.on_data.sum())
        if not self.data_elements:
            raise ValueError("no element holds data; to lay pilots over the data, give on_data=True")
        self.pilots.flags.writeable = self.on_data.flags.writeable = False
        self.pilot_elements = pilot_elements(self.pilots)
        self.pilot_index = np.flatnonzero(self.pilots)

        self._order = np.flatnonzero(self.on_data)
        if interleave:  # numpy keeps its raw random words the same across versions, but not its shuffles
            self._order = self._order[np.argsort(np.random.PCG64(0).random_raw(self.data_elements))]
        self._in_order = self.data_elements == self.pilots.size and not interleave

    def place(self, data: np.ndarray) -> np.ndarray:
        """Returns the grid, [..., symbols, K], with `data`, [..., data_elements], on the data's resource
        elements and 0 elsewhere.
        """
        self._check_length(data)
        shape = (*data.shape[:-1], self.symbols, self.carriers)
        if self._in_order:
            return data.reshape(shape)
        rows = plain(data, np.float32 if data.dtype.kind == "f" else np.complex64)
        return _scatter(rows.reshape(-1, self.data_elements), self._order, self.pilots.size).reshape(shape)

    def extract(self, grid: np.ndarray) -> np.ndarray:
        """Returns the data, [..., data_elements], from a `grid`, [..., symbols, K]. This inverts `place`."""
        flat = grid.reshape(*grid.shape[:-2], self.pilots.size)
        return flat if self._in_order else flat.take(self._order, axis=-1)

    def extract_variance(self, variance: np.ndarray) -> np.ndarray:
        """Returns the error variance of each data symbol, [..., data_elements], given the variances of
        independent errors on the grid's resource elements, [..., symbols, K].
        """
        return self.extract(variance)

    def confusion(self, support: Support) -> str:
        """Returns a message that says why the pilots cannot tell the delay-Doppler taps of `support` apart.

        `support` is the rectangle of taps that a receiver estimates. The message is empty if no such
        ambiguity is known.
        """
        return ""

    def aliases(self, support: Support) -> list[tuple[int, int]]:
        """Returns the offsets (k, l) in delay and Doppler between taps that the pilots cannot tell apart.

        `support` is the rectangle of delay-Doppler taps that a receiver estimates. The list is empty if no
        such offset is known.
        """
        return []

    def _check_length(self, data: np.ndarray) -> None:
        if data.shape[-1] != self.data_elements:
            raise ValueError(f"data must have {self.data_elements} values on its last axis, not {data.shape}")


def pilot_elements(pilots: np.ndarray) -> float:
    return float(np.sum(np.abs(pilots) ** 2, dtype=np.float64))


def data_energy(elements: int, data_elements: int, pilot_elements: float, pdr: float) -> float:
    """Returns the energy E_d of a data symbol, such that a frame's mean energy per resource element is 1.

    The frame has `elements` resource elements, of which `data_elements` hold data and `pilot_elements` a
    pilot. A pilot's energy is E_d times `pdr`, the pilot-to-data power ratio.
    """
    return elements / (data_elements + pdr * pilot_elements)


@kernel
def _scatter(rows: np.ndarray, order: np.ndarray, size: int) -> np.ndarray:
    grid = zeros((len(rows), size), rows.dtype)
    for row in range(len(rows)):
        for n in range(len(order)):
            grid[row, np.uint64(order[n])] = rows[row, n]
    return grid
