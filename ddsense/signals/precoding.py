"""A signal whose data pass a unitary precoder, symbol by symbol."""

from collections.abc import Callable
from functools import cache, partial
from itertools import groupby
from operator import attrgetter

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support
from ddsense.kernels.arrays import plain
from ddsense.signals import precoders
from ddsense.signals.base import Signal
from ddsense.signals.precoders import Precoder, Transform


class Precoded(Signal):
    """Wraps `signal`, so that a unitary precoder spreads each OFDM symbol's data over its data carriers.

    `precoder(n)` returns the precoder for a symbol with n data carriers. The attribute `elements` is a
    `Signal` with the same layout, but without precoding or interleaving. So `elements.extract(grid)` gives
    the still precoded values on the data's resource elements, [..., data_elements], and `despread` turns
    those back into data symbols.
    """

    def __init__(self, signal: Signal, precoder: Callable[[int], Precoder]) -> None:
        super().__init__(signal.pilots, signal.on_data)
        self.elements, self._unspread = Signal(signal.pilots, signal.on_data), signal
        sizes = filter(None, self.on_data.sum(axis=1).tolist())
        self._runs = [(len(list(symbols)), size, precoder(size)) for size, symbols in groupby(sizes)]
        self.span = max(precoder.span for *_, precoder in self._runs)
        places = signal.extract(np.arange(self.pilots.size).reshape(self.pilots.shape))
        self._sorting = np.argsort(places) if np.any(np.diff(places) < 0) else None
        self._unsorting = None if self._sorting is None else np.argsort(self._sorting)

    def place(self, data: np.ndarray) -> np.ndarray:
        self._check_length(data)
        return self.elements.place(self._map(attrgetter("forward"), _permuted(plain(data), self._sorting)))

    def place_variance(self, variance: np.ndarray) -> np.ndarray:
        """Returns the error variance on each resource element, [..., symbols, K], given the variances of
        independent errors on the data symbols, [..., data_elements].
        """
        return self.elements.place(self._map(attrgetter("forward_mean"), _permuted(variance, self._sorting)))

    def extract(self, grid: np.ndarray) -> np.ndarray:
        return self.despread(self.elements.extract(grid))

    def extract_variance(self, variance: np.ndarray) -> np.ndarray:
        return self.despread_variance(self.elements.extract(variance))

    def despread(self, values: np.ndarray) -> np.ndarray:
        return _permuted(self._map(attrgetter("back"), values), self._unsorting)

    def despread_variance(self, variance: np.ndarray) -> np.ndarray:
        return _permuted(self._map(attrgetter("back_mean"), variance), self._unsorting)

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Returns `values`, one for each resource element with data, averaged within the precoder's groups.

        A group is the resource elements over which the precoder spreads the same data symbols.
        """
        return self._map(attrgetter("pooled"), values)

    def nearby(self, values: np.ndarray, count: int) -> np.ndarray:
        """Returns the moving average of `values`, [..., data_elements], over `count` neighbouring data
        symbols at the precoder's input, within each OFDM symbol.
        """
        from scipy.ndimage import uniform_filter1d  # slow to import, and most schemes never come here

        means = self._map(lambda _: partial(uniform_filter1d, size=count), _permuted(values, self._sorting))
        return _permuted(means, self._unsorting)

    def confusion(self, support: Support) -> str:
        return self._unspread.confusion(support)

    def aliases(self, support: Support) -> list[tuple[int, int]]:
        return self._unspread.aliases(support)

    def _map(self, function_of: Callable[[Precoder], Transform], values: np.ndarray) -> np.ndarray:
        """Returns `values`, [..., data_elements], with each OFDM symbol's part transformed by the function
        that `function_of` picks from that symbol's precoder.
        """
        rows, parts, start = values.reshape(-1, self.data_elements), [], 0
        for symbols, size, precoder in self._runs:
            run = rows[:, start : (start := start + symbols * size)].reshape(len(rows), symbols, size)
            parts.append(function_of(precoder)(run).reshape(len(rows), symbols * size))
        return (np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]).reshape(values.shape)


def precoded(signal: Signal, forward: Transform, back: Transform) -> Signal:
    """Returns `signal` with your own precoder, where `forward` maps an OFDM symbol's data to its carriers.

    `forward` acts on the last axis. It must be unitary, with the inverse `back`, at every length that occurs.

    >>> reverse = partial(np.flip, axis=-1)
    >>> precoded(Signal([1, 0, 0]), reverse, reverse).place(np.array([5, 6])).real
    array([[0., 6., 5.]], dtype=float32)
    """
    if not isinstance(signal, Signal):
        raise TypeError(f"precoded takes (signal, forward, back), and {type(signal).__name__} is no Signal")
    if isinstance(signal, Precoded):
        raise ValueError("the signal has a precoder already: join the two in one forward and one back")
    return Precoded(signal, cache(partial(precoders.users_precoder, forward, back)))


def with_precoder(signal: Signal, name: str, waveform: Waveform) -> Signal:
    named: dict[str, Callable[[int], Precoder]] = {
        "dft": precoders.dft,
        "zak": partial(precoders.zak, doppler_bins=waveform.doppler_bins),
        "afdm": precoders.afdm,
    }
    if name != "none" and name not in named:
        raise ValueError(f"precoder must be none, dft, zak or afdm, not {name!r}; for your own use precoded")
    return signal if name == "none" else Precoded(signal, named[name])


def _permuted(values: np.ndarray, order: np.ndarray | None) -> np.ndarray:
    return values if order is None else values.take(order, axis=-1)
