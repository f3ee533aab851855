"""The ledger: the counts of every range of frames ever simulated under one results folder.

Each run appends to a file of its own, so writers need no lock, even on NFS. After the header, a line is
`<CRC-32> <key> <JSON>`. The JSON is either the setup that the key stands for, or a list of records
`[tpnr_db, nu_max_hz, pdr_db, mcs, start, stop, *counts]`. A line that fails its check is as if never written.
Frames are a function of key, point and index, so records may repeat or overlap: reading picks disjoint ones.
"""

import json
import math
import os
import time
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple, Self

from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sweep.fingerprint import fingerprint, short_hash

FORMAT_VERSION = 1
HEADER = b"ddsense-ledger "
SYNC_SECONDS = 5.0


class Record(NamedTuple):
    """The counts of frames [start, stop)."""

    point: Point
    start: int
    stop: int
    counts: Counts


def setup_key(setup: Setup) -> str:
    """`<hash of the settings>-<fingerprint of the code>`."""
    return f"{short_hash(json.dumps(_describe(setup), sort_keys=True))}-{fingerprint(setup.scheme_type)}"


def _describe(setup: Setup) -> dict[str, Any]:
    return vars(setup) | {
        "waveform": setup.waveform.model_dump(mode="json"),
        "channel": setup.channel.model_dump(mode="json"),
    }


class Ledger:
    """What `<out>/ledger` holds for some setups. Use it as a context manager to add to it.

    `outdated` holds the keys that have no counts, although their settings do under other code.
    """

    def __init__(self, out: Path, setups: Iterable[Setup]) -> None:
        self.folder = out / "ledger"
        self.outdated: set[str] = set()
        self._setups = {setup_key(setup): setup for setup in setups}
        self._records: dict[tuple[str, Point], dict[int, dict[int, Counts]]] = defaultdict(dict)
        self._described: set[str] = set()
        self._file: int | None = None
        self._synced = time.monotonic()
        for path in sorted(self.folder.glob("*.ledger")):
            self._read(path)
        self.outdated -= {key for key, _ in self._records}

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]:
        """Disjoint counts within frames [start, stop), and the ranges that they leave to simulate."""
        by_start = self._records.get((key, point), {})
        if stop in by_start.get(start, ()):
            return [by_start[start][stop]], []
        # From the end backwards: the most frames that records can cover from each boundary on.
        fitting = {a: [b for b in stops if b <= stop] for a, stops in by_start.items() if start <= a < stop}
        boundaries = sorted({start, stop, *fitting, *(b for stops in fitting.values() for b in stops)})
        covered, jump = {stop: 0}, {}
        for here, following in zip(boundaries[-2::-1], boundaries[:0:-1], strict=True):
            options = [(b - here + covered[b], b) for b in fitting.get(here, ())]
            covered[here], jump[here] = max([(covered[following], following), *options])
        found: list[Counts] = []
        gaps: list[range] = []
        while start < stop:
            end = jump[start]
            if end in fitting.get(start, ()):
                found.append(by_start[start][end])
            else:
                gaps.append(range(gaps.pop().start if gaps and gaps[-1].stop == start else start, end))
            start = end
        return found, gaps

    def add(self, key: str, records: list[Record]) -> None:
        """Append `records`. Raises OSError if they cannot be stored."""
        if key not in self._described:
            self._append(_line(key, _describe(self._setups[key])))
            self._described.add(key)
        self._append(_line(key, [_encode(record) for record in records]))
        for record in records:
            self._keep(key, record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            self._described.clear()
            try:
                os.fsync(file)
            finally:
                os.close(file)

    def _keep(self, key: str, record: Record) -> None:
        self._records[key, record.point].setdefault(record.start, {})[record.stop] = record.counts

    def _append(self, data: bytes) -> None:
        try:
            if self._file is None:
                self.folder.mkdir(parents=True, exist_ok=True)
                name = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{uuid.uuid4().hex[:12]}.ledger"
                self._file = os.open(self.folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
                data = b"%s%d\n%s" % (HEADER, FORMAT_VERSION, data)
            while data:
                data = data[os.write(self._file, data) :]
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file)
                self._synced = time.monotonic()
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot write the ledger in {self.folder}: {error.strerror}. "
                "The counts so far are kept: put that right and run again",
            ) from error

    def _read(self, path: Path) -> None:
        current = {key.partition("-")[0]: key for key in self._setups}
        with path.open("rb") as lines:
            version = lines.readline().removeprefix(HEADER).strip()
            if version.isdigit() and int(version) > FORMAT_VERSION:
                raise ValueError(
                    f"{path} has ledger format {int(version)}, from a newer ddsense: upgrade to use it"
                )
            for line in lines:
                check, _, body = line.rstrip(b"\r\n").partition(b" ")
                stored, _, payload = body.partition(b" ")
                key = current.get(stored.partition(b"-")[0].decode(errors="replace"))
                if key is None or check != _checksum(body) or not payload.startswith(b"["):
                    continue
                if stored.decode() != key:
                    self.outdated.add(key)
                    continue
                for row in json.loads(payload):
                    self._keep(key, _decode(row))


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)


def _line(key: str, content: object) -> bytes:
    body = f"{key} {json.dumps(content, separators=(',', ':'), allow_nan=False)}".encode()
    return b"%s %s\n" % (_checksum(body), body)


def _encode(record: Record) -> list[Any]:
    tpnr_db, nu_max_hz, pdr_db, mcs = record.point
    pdr = pdr_db if math.isfinite(pdr_db) else None
    return [tpnr_db, nu_max_hz, pdr, mcs, record.start, record.stop, *astuple(record.counts)]


def _decode(row: list[Any]) -> Record:
    tpnr_db, nu_max_hz, pdr, mcs, start, stop, *sums = row
    fields: list[Any] = [tuple(value) if isinstance(value, list) else value for value in sums]
    return Record(
        Point(tpnr_db, nu_max_hz, -math.inf if pdr is None else pdr, mcs), start, stop, Counts(*fields)
    )
