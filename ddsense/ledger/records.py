"""The records of the ledger of simulated counts, as lines of text and in memory.

A record holds the error counts of a range of frames. A file starts with `ddsense-ledger <format>`. Each
further line is `<CRC-32> <key> <JSON>`, and a key is `<settings hash>-<fingerprint of the code>`. The JSON is
either the setup that the key stands for (a scheme with its options and channel), or a list of rows
`[tpnr_db, nu_max_hz, pdr_db, mcs, start, stop, *counts]`. A line that fails its check is as if never written.
The same key, operating point and frame number always give the same frame. Rows may therefore repeat or
overlap, and a reader picks rows that share no frame.

A comparison of schemes at one rate has keys of its own, whose rows are
`[tpnr_db, nu_max_hz, pdr_db, mcs, frames, outcomes]`. `frames` is the differences between successive frame
numbers, as little-endian int64. `outcomes` has a byte for each frame: whether it failed, or how deep its
channel fades. Both are compressed by zlib and then encoded in Base64.
"""

import json
import math
import zlib
from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddsense.montecarlo.counts import Counts, sums_of
from ddsense.montecarlo.setup import Point

Row = list[Any]


class Record(NamedTuple):
    """Holds the result of simulating some frames at one operating point, for the store of counts (ledger).

    `key` names the setup: a scheme with its options and channel. `counts` is the error counts summed over the
    frames or, in a comparison of schemes, a byte for each frame: whether it failed, or how deep its channel
    fades.
    """

    key: str
    point: Point
    frames: Sequence[int]
    counts: Counts | bytes

    def row(self) -> Row:
        tpnr_db, nu_max_hz, pdr_db, mcs = self.point
        pdr = pdr_db if math.isfinite(pdr_db) else None
        if isinstance(self.counts, Counts):
            return [tpnr_db, nu_max_hz, pdr, mcs, self.frames[0], self.frames[-1] + 1, *sums_of(self.counts)]
        gaps = np.diff(numbers_of(self.frames), prepend=0).astype("<i8").tobytes()
        packed = (b64encode(zlib.compress(data)).decode() for data in (gaps, self.counts))
        return [tpnr_db, nu_max_hz, pdr, mcs, *packed]


def numbers_of(frames: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.arange(frames.start, frames.stop) if isinstance(frames, range) else np.asarray(frames, np.int64)


def encode_records(records: Iterable[Record]) -> dict[str, bytes]:
    """Encodes simulated counts as lines of the ledger's file, grouped by the key of what was simulated.

    Each line has one TPNR (total SNR) and one Doppler, so that a reader can index it from its first bytes.
    """
    rows: dict[tuple[str, float, float], list[Row]] = defaultdict(list)
    for record in records:
        rows[record.key, record.point.tpnr_db, record.point.nu_max_hz].append(record.row())
    lines: dict[str, bytes] = defaultdict(bytes)
    for (key, _, _), together in rows.items():
        lines[key] += encode_line(key, together)
    return lines


def encode_line(key: str, content: object) -> bytes:
    body = f"{key} {json.dumps(content, separators=(',', ':'), allow_nan=False)}".encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def decode_line(line: bytes) -> tuple[str, list[Row]]:
    """Returns the key and the rows of simulated counts in one line of a ledger file.

    The key names the setup: a scheme with its options and channel. A damaged line, or one that only describes
    a setup, gives an empty key and no rows.
    """
    check, _, body = line.rstrip(b"\r\n").partition(b" ")
    key, _, payload = body.partition(b" ")
    if check != b"%08x" % zlib.crc32(body) or not payload.startswith(b"["):
        return "", []
    return key.decode(), json.loads(payload.decode())


class Records:
    """Holds the simulated counts from some lines of a ledger file, indexed by key and operating point.

    A key names a scheme with its options and channel. Rows stay plain lists, which are quick to load, until
    their counts are asked for.
    """

    def __init__(self, lines: Iterable[bytes]) -> None:
        self._rows: dict[tuple[Any, ...], dict[tuple[int, int], Row]] = {}
        self.size = 0
        for key, rows in map(decode_line, lines):
            for row in rows:
                place = key, row[0], row[1], -math.inf if row[2] is None else row[2], row[3]
                self._rows.setdefault(place, {})[row[4], row[5]] = row
            self.size += len(rows)

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]:
        """Returns the stored error counts of frames [start, stop), and the ranges of frames that are missing.

        `key` names a scheme with its options and channel, and `point` is its operating point. The counts are
        of disjoint ranges.
        """
        rows = self._rows.get((key, *point))
        if rows is None:
            return [], [range(start, stop)] if start < stop else []
        spans, gaps = ([(start, stop)], []) if (start, stop) in rows else _cover(rows, start, stop)
        return [_counts(rows[span]) for span in spans], gaps

    def outcomes(self, key: str, point: Point) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns the frame numbers and a byte for each frame, from each row stored for `key` at `point`.

        A comparison of schemes stores such rows. A byte says whether the frame failed, or how deep its
        channel fades.
        """
        rows = self._rows.get((key, *point), {}).values()
        unpacked = ([zlib.decompress(b64decode(text)) for text in row[4:6]] for row in rows)
        return [
            (np.frombuffer(gaps, "<i8").cumsum(), np.frombuffer(data, np.uint8)) for gaps, data in unpacked
        ]


def _counts(row: Row) -> Counts:
    sums: list[Any] = [tuple(value) if isinstance(value, list) else value for value in row[6:]]
    return Counts(*sums)


def _cover(
    spans: Iterable[tuple[int, int]], start: int, stop: int
) -> tuple[list[tuple[int, int]], list[range]]:
    """Returns the disjoint spans that cover the most frames of [start, stop), and the gaps that remain.

    The spans are chosen by dynamic programming, as in weighted interval scheduling.
    """
    fitting: dict[int, list[int]] = {}
    for a, b in spans:
        if start <= a and b <= stop:
            fitting.setdefault(a, []).append(b)
    boundaries = sorted({start, stop, *fitting, *(b for stops in fitting.values() for b in stops)})
    # From the end backwards: the most frames that can be covered from each boundary on.
    covered, jump = {stop: 0}, {}
    for here, following in zip(boundaries[-2::-1], boundaries[:0:-1], strict=True):
        options = [(b - here + covered[b], b) for b in fitting.get(here, ())]
        covered[here], jump[here] = max([(covered[following], following), *options])
    chosen: list[tuple[int, int]] = []
    gaps: list[range] = []
    while start < stop:
        end = jump[start]
        if end in fitting.get(start, ()):
            chosen.append((start, end))
        else:
            gaps.append(range(gaps.pop().start if gaps and gaps[-1].stop == start else start, end))
        start = end
    return chosen, gaps
