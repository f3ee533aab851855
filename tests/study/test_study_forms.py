"""A study gives the same result however it was saved or typed."""

import codecs
import json

import pytest
import yaml

from ddsense.study import StudyError, read_study, study_from_mapping, study_yaml

TEXT = """\
# Étude – 4,7 µs
name: forms
target_bler: 0.1
channel:
  model: TDL-A
  delay_spread_ns: 100
grid:
  tpnr_db: [-6, 0, 6]
  nu_max_hz: [0, 2000]
  mcs: [3, 4]
schemes:
  dd_sensing:
    l_max: [0, 1]
"""
MAPPING = yaml.safe_load(TEXT)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "my study.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_study(path)

    return read


SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + TEXT.encode(),
    "two marks": 2 * codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16 le": codecs.BOM_UTF16_LE + TEXT.replace("\n", "\r\n").encode("utf-16-le"),
    "utf-16 be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 unmarked": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "cp1252": TEXT.encode("cp1252"),
    "cp1252 dash as minus": TEXT.replace("-6", "–6").encode("cp1252"),
    "shift-jis comment": "# 遅延、ドップラー\n".encode("shift-jis") + TEXT.split("\n", 1)[1].encode(),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "ctrl-z": TEXT + "\x1a",
    "tabs": TEXT.replace("  ", "\t").replace(": ", ":\t"),
    "tabs in one block": TEXT.replace("  model", "\tmodel").replace("  delay", "\tdelay"),
    "no-break spaces": TEXT.replace(" ", "\xa0"),
    "document marks": f"%YAML 1.2\n---\n{TEXT}...\n---\n",
    "json": json.dumps(MAPPING),
    "compact json": json.dumps(MAPPING, separators=(",", ":")),
    "json with tabs": json.dumps(MAPPING, indent="\t").encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms(read, form):
    study = read(SAVED[form])
    assert study == study_from_mapping(MAPPING)
    assert (study.channel.model, study.grid.tpnr_db) == ("TDL-A", (-6, 0, 6))


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        *(("0.1", typed) for typed in ("1e-1", '"0.1"', "0,1", ".1", "10%", "10 %", "1E-01", "０.１")),
        *(("TDL-A", typed) for typed in ("tdl_a", "tdla", "'TDL A'", "“TDL-A”", "TDL–A")),
        *(
            ("100", typed)
            for typed in ("100 ns", "0.1 µs", "0,1us", "1e-7 s", "0100", "+100.0", "!!float 100")
        ),
        *(
            ("[-6, 0, 6]", typed)
            for typed in (
                *(
                    "[−6, 0, 6]",
                    "[6, -6, 0, 6, -0.0]",
                    "[-6 dB, 0dB, '6']",
                    "[-6,0,6]",
                    "-6, 0, 6",
                    "[-6 0 6]",
                ),
                *("-6:6:6", "[-6:6:6]", "6:-6:-6", "-6:6:8 dB", "[-6; 0; 6]", "[-6:6:0, 6]", "'-6 : 6 : 6'"),
                *(
                    "{start: -6, stop: 6, step: 6}",
                    "{start: -6,0, stop: 6, step: 6,0}",
                    "\n  - 0\n  - -6\n  - 6",
                ),
            )
        ),
        *(("[0, 2000]", typed) for typed in ("[0, 2 kHz]", "[0, 2e3]", "0:2:2 kHz", "[0 Hz, 2_000]")),
        *(("[3, 4]", typed) for typed in ("3:4", "[3.0, '4']", "[04, 03]")),
        *(("[0, 1]", typed) for typed in ("[1, 0, 1]", "0:1", "[0,1]", "0, 1")),
    ],
)
def test_typed_forms(read, plain, typed):
    assert read(TEXT.replace(f": {plain}\n", f": {typed}\n")) == study_from_mapping(MAPPING)
    assert f": {plain}\n" in TEXT


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("-6:3:6", (-6, -3, 0, 3, 6)),
        ("0:2:20", tuple(range(0, 21, 2))),
        ("1:5", (1, 2, 3, 4, 5)),
        ("0:0.1:0.7", (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)),
        ("{start: 0.1, stop: 0.3, step: 0.1}", (0.1, 0.2, 0.3)),
        ("{start: 0, stop: 10, step: 4}", (0, 4, 8)),
        ("[0.30000000000000004, 0.3, 5.5e-17]", (0, 0.3)),
        ("12 dB", (12,)),
    ],
)
def test_ranges_are_inclusive_and_exact(read, typed, values):
    assert read(f"schemes: [dd_sensing]\ngrid:\n  pdr_db: {typed}").grid.pdr_db == values


@pytest.mark.parametrize("text", ["", "\n# nothing yet\n", "---\n"])
def test_an_empty_file_is_the_default_study_and_says_so(read, text):
    with pytest.warns(UserWarning, match="is empty"):
        study = read(text)
    assert len(study.schemes) == 9
    assert (study.grid.tpnr_db, study.grid.mcs) == ((6, 12, 18), tuple(range(29)))


def test_a_guessed_code_page_is_announced_or_refused(read):
    with pytest.warns(UserWarning, match="Windows-1252.*'étude'"):
        assert read(TEXT.replace("forms", "étude").encode("cp1252")).name == "étude"
    with pytest.raises(StudyError, match=r":1: name: .*save it as UTF-8"):
        read("name: опыт".encode("cp1251"))


@pytest.mark.parametrize(("typed", "values"), [("[12,5]", (5, 12)), ("[0,5,1,5]", (0, 1, 5))])
def test_a_list_that_may_hide_decimal_commas_is_announced(read, typed, values):
    with pytest.warns(UserWarning, match=":8: tpnr_db is read as the list"):
        assert read(TEXT.replace("[-6, 0, 6]", typed)).grid.tpnr_db == values


@pytest.mark.parametrize(
    "typed", ["dd_sensing", "[dd_sensing]", "[{type: dd_sensing}]", "{dd_sensing: {type: DD-Sensing}}"]
)
def test_ways_to_list_a_scheme(read, typed):
    assert read(f"schemes: {typed}") == study_from_mapping({"schemes": {"dd_sensing": {}}})


def test_anchors_and_merges(read):
    study = read("schemes:\n  a: &a {type: dd_sensing, iterations: 2}\n  b: {iterations: 3, <<: *a}\n  c: *a")
    assert [scheme.options["iterations"] for scheme in study.schemes.values()] == [2, 3, 2]


@pytest.mark.parametrize(
    "name", ["no", "010", "1e3", "1:30", "null", '<b>&"é', "=1+1", "$(x) {y}; 'z'", "📡 a", "“q”"]
)
def test_names_stay_text(read, name):
    study = read(json.dumps({"name": name, "schemes": {name: {"type": "dd_sensing"}}}))
    assert (study.name, list(study.schemes)) == (name, [name])
    assert read(study_yaml(study)) == study
