"""A cell with the counts that it has asked for: all that is needed to carry on with it anywhere."""

import pickle
from typing import Any, NamedTuple

from ddsense.ledger.records import Records, Row, Shelf, decode_line
from ddsense.sampling.cells import CellPlan, Need


class _Contents(NamedTuple):
    cell: CellPlan
    records: Records


class Case:
    """Once pickled, the cell and its counts stay sealed until they are used, so passing a case on is cheap.

    Cases of one `group` share random draws. `owed` is what the current round still lacks, in frames.
    `shelves` are all that the cell has asked for, and `looked_up` those whose stored lines it was given.
    """

    __slots__ = (
        "_contents",
        "_unread",
        "frames",
        "group",
        "kind",
        "label",
        "looked_up",
        "owed",
        "point",
        "shelves",
    )

    def __init__(self, cell: CellPlan, needs: list[Need], group: int) -> None:
        self.label, self.kind = cell.scheme.label, cell.kind
        self.group = group
        self.point = needs[0].point
        self.shelves: set[Shelf] = set()
        self.looked_up: set[Shelf] = set()
        self._contents: _Contents | bytes = _Contents(cell, Records())
        self._unread: list[bytes] = []
        self._note(cell, needs)

    def deliver(self, lines: list[bytes]) -> None:
        self._unread += lines

    def keep(self, key: str, row: Row) -> None:
        self._opened().records.add(key, [row])

    def advance(self) -> list[Need]:
        """Play as many rounds as the counts allow. Returns what the next lacks: nothing at the end."""
        cell, records = self._opened()
        while self._unread:
            records.add(*decode_line(self._unread.pop()))
        needs = cell.advance(records)
        self._note(cell, needs)
        if not needs:
            self._contents, self.shelves, self.looked_up = b"", set(), set()
        return needs

    @property
    def finished(self) -> bool:
        return not self._contents

    def _note(self, cell: CellPlan, needs: list[Need]) -> None:
        self.frames = cell.frames
        self.owed = sum(len(need.frames) for need in needs)
        self.shelves.update(Shelf.of(need.key, need.point) for need in needs)
        if needs:
            self.point = needs[0].point

    def _opened(self) -> _Contents:
        contents = pickle.loads(self._contents) if isinstance(self._contents, bytes) else self._contents
        self._contents = contents
        return contents

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        state = {name: getattr(self, name) for name in self.__slots__}
        if not isinstance(self._contents, bytes):
            state["_contents"] = pickle.dumps(self._contents, pickle.HIGHEST_PROTOCOL)
        return None, state
