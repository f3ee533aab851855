"""Seeded property-based tests of the reader."""

import json
from contextlib import suppress
from fractions import Fraction

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from ddsense.study import StudyError, read_study, study_from_mapping, study_yaml
from ddsense.study.axes import real_axis
from ddsense.study.keys import BLOCKS, TOP_KEYS
from ddsense.study.names import study_name


def axes(values):
    return st.lists(values, min_size=1, max_size=4)


grids = st.fixed_dictionaries(
    {"mcs": axes(st.integers(0, 27))},
    optional={
        "tpnr_db": axes(st.integers(-100_000, 100_000).map(lambda millis: millis / 1000)),
        "nu_max_hz": axes(st.floats(0, 15_000)),
        "pdr_db": axes(st.integers(-30, 30)),
    },
)
names = st.text(
    st.characters(categories=("L", "N", "P", "S"), exclude_characters="/\\._"), min_size=1, max_size=8
)
studies = st.fixed_dictionaries(
    {
        "grid": grids,
        "schemes": st.dictionaries(
            names,
            st.fixed_dictionaries(
                {"type": st.sampled_from(["dd_sensing", "ofdm_symbol"])}, optional={"grid": grids}
            ),
            min_size=1,
            max_size=1,
        ),
    },
    optional={"name": names, "seed": st.integers(0, 2**63 - 1), "target_bler": st.floats(1e-9, 0.99)},
)
writers = st.sampled_from(
    [json.dumps, yaml.safe_dump, lambda study: json.dumps(study, separators=(",", ":"), ensure_ascii=False)]
)
SAMPLE = (
    b"name: a\nchannel: {paths: [{delay_ns: 0}]}\ngrid:\n  tpnr_db: -6:3:6\n  mcs: [1, 2]\n"
    b"schemes:\n  dd_sensing: &a\n    l_max: 0\n    delay_taps: [-4, 60]\n"
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "s.yaml"


@settings(max_examples=60)
@given(studies, writers, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.sampled_from(["\n", "\r\n"]))
def test_a_file_says_what_its_mapping_says_and_reads_back(path, mapping, write, encoding, newline):
    path.write_text(write(mapping), encoding=encoding, newline=newline)
    study = read_study(path)
    assert study == study_from_mapping(mapping)
    assert study.grid.tpnr_db == tuple(sorted(set(mapping["grid"].get("tpnr_db", (6, 12, 18)))))
    assert study.seed == mapping.get("seed", 1)
    path.write_text(study_yaml(study), encoding="utf-8")
    assert read_study(path) == study


@given(st.integers(-5000, 5000), st.integers(1, 500), st.integers(1, 60))
def test_a_range_equals_its_values_typed_out(start, step, steps):
    values = tuple(float(Fraction(start + index * step, 100)) for index in range(steps + 1))
    assert real_axis(f"{values[0]}:{step / 100}:{values[-1]}", "pdr_db") == values
    assert real_axis({"start": values[-1], "stop": values[0], "step": -step / 100}, "pdr_db") == values


@settings(max_examples=300)
@given(
    st.integers(0, len(SAMPLE)),
    st.integers(0, 6),
    st.binary(max_size=3) | st.text("[]{}:,-&*!'\"\t\n #0e.", max_size=3).map(str.encode),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_is_read_or_refused_in_one_line(path, position, cut, junk):
    path.write_bytes(SAMPLE[:position] + junk + SAMPLE[position + cut :])
    try:
        study = read_study(path)
    except StudyError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
    else:
        assert study_from_mapping(study.resolved()) == study


KEYS = [(key,) for key in TOP_KEYS] + [(name, key) for name, keys in BLOCKS.items() for key in keys]
KEYS += [
    ("schemes", "dd_sensing", key) for key in ("type", "l_max", "delay_taps", "feedback", "grid", "sampling")
]
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(KEYS), anything)
def test_any_value_under_any_key_is_read_or_refused(key, value):
    mapping = inner = {"grid": {"mcs": 1}, "schemes": {"dd_sensing": {}}}
    for name in key[:-1]:
        inner = inner.setdefault(name, {})
    inner[key[-1]] = value
    try:
        study = study_from_mapping(mapping)
    except StudyError as error:
        assert error.key
    else:
        assert study_from_mapping(json.loads(json.dumps(study.resolved(), allow_nan=False))) == study


@given(st.text("./\\a \x00\n", max_size=5))
def test_an_accepted_name_stays_inside_the_results_folder(path, text):
    with suppress(StudyError):
        assert (path.parent / study_name(text)).resolve().parent == path.parent
