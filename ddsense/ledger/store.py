"""The ledger: the stored error counts of every range of frames ever simulated under one results folder.

Each run appends to a file of its own, so writers need no lock, even on NFS. In file format 2, a line's rows
of counts have one TPNR (total SNR) and one Doppler. In format 1 a line may mix several, so a reader must
decode the whole line to index it.
"""

import json
import os
import re
import time
import uuid
from array import array
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from ddsense.ledger.fingerprint import fingerprint, hash_code, hash_given_files
from ddsense.ledger.records import Records, decode_line, encode_line
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.setup import Point, Setup
from ddsense.signals.amplifier import amplifier_block
from ddsense.system.hashing import short_hash

FORMAT_VERSION = 2
HEADER = b"ddsense-ledger "
SYNC_SECONDS = 5.0
ROWS_IN_MEMORY = 50_000
_NUMBER = rb"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)"
_START_OF_ROWS = re.compile(rb"\w{8} ((\w+)-\w+) \[\[%s,%s," % (_NUMBER, _NUMBER))


def setup_key(setup: Setup | Fades) -> str:
    """Returns the key under which the ledger stores the counts of a scheme with its options and channel.

    The key is `<hash of the settings>-<fingerprint of the code>`. If `setup` is a `Fades`, the key is that of
    the stored measurements of how deep each frame's channel fades.
    """
    if isinstance(setup, Fades):
        code = hash_code(Fades.__module__)
    else:
        code = fingerprint(setup.scheme_type)
        if files := hash_given_files(setup.scheme_type, setup.options):
            code = short_hash(" ".join([code, *files]))
    return f"{short_hash(json.dumps(_describe(setup), sort_keys=True))}-{code}"


def _describe(setup: Setup | Fades) -> dict[str, Any]:
    """Returns a simulation's fixed settings, such as its scheme, waveform and channel, as JSON values.

    Unset fields are omitted, so that adding a field does not change the keys of stored counts.
    """
    return {name: value for name, value in vars(setup).items() if value is not None} | {
        **amplifier_block(getattr(setup, "amplifier", None)),
        "waveform": setup.waveform.model_dump(mode="json"),
        "channel": setup.channel.identity,
    }


class Ledger:
    """Reads the simulated error counts stored in `<out>/ledger`, and appends to them as a context manager.

    Only the counts of `setups` are read. A setup is a scheme with its options and channel, and its key is a
    hash of those settings and of the code. The files' lines are indexed by key, Doppler and TPNR (total SNR),
    and decoded when they are asked for. `outdated` holds the keys of the setups whose stored counts all come
    from another version of the code, and so cannot be used.
    """

    def __init__(self, out: Path, setups: Iterable[Setup | Fades]) -> None:
        self.folder = out / "ledger"
        self.outdated: set[str] = set()
        self._setups = {setup_key(setup): setup for setup in setups}
        self._paths = sorted(self.folder.glob("*.ledger"))
        # By (key, Doppler) and TPNR: a file's number, an offset and a length for each line.
        self._index: dict[tuple[str, float], dict[float, array[int]]] = defaultdict(dict)
        self._decoded: OrderedDict[tuple[str, float, float], Records] = OrderedDict()
        self._decoded_rows = 0
        self._described: set[str] = set()
        self._file: int | None = None
        self._synced = time.monotonic()
        for number in range(len(self._paths)):
            self._scan(number)
        self.outdated -= {key for key, _ in self._index}

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]:
        """Returns the stored error counts of frames [start, stop), and the ranges of frames that are missing.

        `key` names a scheme with its options and channel, and `point` is its operating point. The counts are
        of disjoint ranges.
        """
        return self._records(key, point).find(key, point, start, stop)

    def outcomes(self, key: str, point: Point) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns the frame numbers that are stored for `key` at the operating `point`, and a byte for each.

        A comparison of schemes stores them, in parts that may overlap. A byte says whether the frame failed,
        or how deep its channel fades.
        """
        return Records(self.lines(key, point.nu_max_hz, point.tpnr_db)).outcomes(key, point)

    def lines(self, key: str, nu_max_hz: float, tpnr_db: float | None) -> list[bytes]:
        """Returns the undecoded lines of stored counts for one key, Doppler and TPNR (total SNR).

        `key` names a scheme with its options and channel. If `tpnr_db` is None, every TPNR is included.
        """
        by_tpnr = self._index.get((key, nu_max_hz), {})
        places = list(chain(*by_tpnr.values())) if tpnr_db is None else by_tpnr.get(tpnr_db, ())
        by_file: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for number, offset, length in zip(places[::3], places[1::3], places[2::3], strict=True):
            by_file[number].append((offset, length))
        lines = []
        for number, spans in by_file.items():
            with open(self._paths[number], "rb", buffering=0) as file:
                for offset, length in spans:
                    file.seek(offset)
                    lines.append(file.read(length))
        return lines

    def append(self, lines: Mapping[str, bytes]) -> None:
        """Writes encoded lines of simulated counts to this run's file in the ledger.

        `lines` is indexed by the key of what was simulated. The lines are not kept in memory, so only a
        Ledger that is opened later can read them back.
        """
        new_keys = lines.keys() - self._described
        setups = [encode_line(key, _describe(self._setups[key])) for key in sorted(new_keys)]
        if lines:
            self._write(b"".join([*setups, *lines.values()]))
        self._described |= new_keys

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

    def _records(self, key: str, point: Point) -> Records:
        at = key, point.nu_max_hz, point.tpnr_db
        if at in self._decoded:
            self._decoded.move_to_end(at)
            return self._decoded[at]
        if (records := Records(self.lines(*at))).size:
            while self._decoded_rows > ROWS_IN_MEMORY:
                self._decoded_rows -= self._decoded.popitem(last=False)[1].size
            self._decoded[at] = records
            self._decoded_rows += records.size
        return records

    def _write(self, data: bytes) -> None:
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

    def _scan(self, number: int) -> None:
        current = {key.partition("-")[0].encode(): key for key in self._setups}
        with self._paths[number].open("rb") as lines:
            header = lines.readline()
            version = header.removeprefix(HEADER).strip()
            if version.isdigit() and int(version) > FORMAT_VERSION:
                raise ValueError(
                    f"{self._paths[number]} has ledger format {int(version)}, from a newer ddsense: "
                    "upgrade to use it"
                )
            end = len(header)
            for line in lines:
                offset, end = end, end + len(line)
                start = _START_OF_ROWS.match(line)
                if start is None or (key := current.get(start[2])) is None:
                    continue
                if start[1] != key.encode():
                    if key not in self.outdated and decode_line(line)[1]:
                        self.outdated.add(key)
                    continue
                rows = [(start[3], start[4])] if version == b"2" else decode_line(line)[1]
                for tpnr_db, nu_max_hz in {(float(row[0]), float(row[1])) for row in rows}:
                    places = self._index[key, nu_max_hz].setdefault(tpnr_db, array("q"))
                    places.extend((number, offset, len(line)))
