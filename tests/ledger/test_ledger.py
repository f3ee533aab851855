import math
import shutil
import tempfile
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import store

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.ledger import records as records_module
from ddsense.ledger import store as ledger_module
from ddsense.ledger.records import Record, decode_line, encode_line
from ddsense.ledger.store import Ledger, setup_key
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.setup import Point, Setup

SETUP = Setup("ofdm_symbol", {"pilot_pattern": "type2"}, Waveform(), Channel(), 1, 1)
KEY = setup_key(SETUP)
POINT = Point(0.1 + 0.2, 2000.0, -math.inf, 7)
FRAMES = 64

spans = st.lists(st.integers(0, FRAMES), min_size=2, max_size=2, unique=True).map(sorted)


def record(start, stop):
    """Frame n adds 2**n, so a sum shows exactly which frames were counted, and how often."""
    which = 2**stop - 2**start
    return Record(
        KEY, POINT, range(start, stop), Counts(stop - start, (0, 0), (which, 1), which, 0, 0, (0, 0, 0))
    )


def write(out, spans):
    with Ledger(out, [SETUP]) as ledger:
        for span in spans:
            store(ledger, record(*span))


def frames_held(out):
    return sum(part.frames for part in Ledger(out, [SETUP]).find(KEY, POINT, 0, FRAMES)[0])


@given(st.lists(st.lists(spans, max_size=6), max_size=3), spans)
def test_overlapping_writers_count_each_frame_once_and_the_gaps_complete_them(writers, wanted):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        for written in writers:
            write(out, written)
        parts, gaps = Ledger(out, [SETUP]).find(KEY, POINT, *wanted)
        inside = [b - a for written in writers for a, b in written if wanted[0] <= a and b <= wanted[1]]
        assert sum(part.frames for part in parts) >= max(inside, default=0)
        write(out, [(gap.start, gap.stop) for gap in gaps])
        parts, gaps = Ledger(out, [SETUP]).find(KEY, POINT, *wanted)
    assert not gaps
    assert reduce(add, parts).estimate_reference == record(*wanted).counts.estimate_reference


@given(st.floats(0, 1), st.binary(max_size=20))
def test_a_torn_file_keeps_its_whole_lines_and_takes_more(share, debris):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        write(out, [(start, start + 16) for start in range(0, FRAMES, 16)])
        (file,) = (out / "ledger").iterdir()
        content = file.read_bytes()
        kept = content[: int(share * len(content))]
        file.write_bytes(kept + debris)
        whole_records = max(kept.count(b"\n") - 2, 0)  # after the header and the setup
        assert frames_held(out) in (16 * whole_records, 16 * (whole_records + kept.endswith(b"]]")))
        write(out, [(frames_held(out), FRAMES)] * (frames_held(out) < FRAMES))
        assert frames_held(out) == FRAMES


def test_a_changed_digit_voids_its_line_alone(tmp_path):
    write(tmp_path, [(0, 16), (16, 48)])
    (file,) = (tmp_path / "ledger").iterdir()
    file.write_bytes(file.read_bytes().replace(b",0,16,16,", b",0,16,17,"))
    assert Ledger(tmp_path, [SETUP]).find(KEY, POINT, 0, 48) == ([record(16, 48).counts], [range(16)])


def test_folders_can_be_moved_and_merged(tmp_path):
    write(tmp_path / "here", [(0, 16)])
    write(tmp_path / "there", [(16, 64)])
    for name in ("here", "there"):
        shutil.copytree(tmp_path / name, tmp_path / "both", dirs_exist_ok=True)
    assert frames_held(tmp_path / "both") == 64


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"mcs_table": 2},
        {"scheme_type": "ofdm_slot"},
        {"options": {"pilot_pattern": "type1"}},
        {"waveform": Waveform(zc_root=9)},
        {"channel": Channel(delay_spread_ns=100)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_setup_sees_none_of_the_counts(tmp_path, change):
    write(tmp_path, [(0, 16)])
    other = replace(SETUP, **change)
    ledger = Ledger(tmp_path, [SETUP, other])
    assert ledger.find(setup_key(other), POINT, 0, 16) == ([], [range(16)])
    assert not ledger.outdated


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "ledger").mkdir()
    (tmp_path / "ledger" / "next.ledger").write_text("ddsense-ledger 3\n")
    with pytest.raises(ValueError, match=r"next\.ledger has ledger format 3"):
        Ledger(tmp_path, [SETUP])


def test_reading_creates_nothing(tmp_path):
    write(tmp_path, [])
    assert not any(tmp_path.iterdir())


def at_tpnr(tpnr_db, start=0, stop=16):
    return record(start, stop)._replace(point=POINT._replace(tpnr_db=tpnr_db))


def test_a_line_of_format_1_may_hold_several_cells(tmp_path):
    records = [at_tpnr(tpnr_db, stop=16 + n) for n, tpnr_db in enumerate((-1e-05, 4, 8.5))]
    (tmp_path / "ledger").mkdir()
    line = encode_line(KEY, [each.row()[:13] for each in records])  # without the counts added since
    (tmp_path / "ledger" / "old.ledger").write_bytes(b"ddsense-ledger 1\n" + line)
    ledger = Ledger(tmp_path, [SETUP])
    for _, point, frames, counts in records:
        assert ledger.find(KEY, point, frames.start, frames.stop) == ([counts], [])


def test_only_what_is_asked_for_is_decoded_and_little_of_it_is_kept(tmp_path, monkeypatch):
    records = [at_tpnr(tpnr_db / 4) for tpnr_db in range(-50, 50)]
    with Ledger(tmp_path, [SETUP]) as ledger:
        for each in records:
            store(ledger, each)
    decoded = []
    monkeypatch.setattr(records_module, "decode_line", lambda line: decoded.append(line) or decode_line(line))
    monkeypatch.setattr(ledger_module, "ROWS_IN_MEMORY", 10)
    ledger = Ledger(tmp_path, [SETUP])
    assert not decoded
    for _, point, frames, counts in [*records, records[-1], records[0]]:
        assert ledger.find(KEY, point, frames.start, frames.stop) == ([counts], [])
    assert len(decoded) == len(records) + 1  # the first had been dropped, and the last had not
