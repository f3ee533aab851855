"""The numbers of the README and the findings are those of results/reference, which today's code gives."""

import csv
import re
from collections import Counter
from functools import cache
from pathlib import Path

import doc_blocks
import pandas as pd
import pytest
import yaml

import ddsense

ROOT = Path(__file__).resolve().parents[2]
SPREAD = ("dft", "zak", "afdm")
PAIRS_BY_DOPPLER = [
    ("paper", "ofdm"),
    ("paper", "comb_one_pass"),
    ("paper", "comb_wide"),
    ("overlay_turbo", "comb_one_pass"),
]


@cache
def stored(study):
    table = pd.read_csv(ROOT / "results/reference/findings" / study / "gain.csv")
    return table.set_index(["scheme", "baseline", "rate", "nu_max_hz"]).sort_index()


def gain(study, scheme, baseline, rate=0.8, nu_max_hz=2000, kind="gain"):
    """As the pages print it, or nothing where one side never meets the target or has a floor near it."""
    row = stored(study).loc[scheme, baseline, rate, nu_max_hz]
    value, high = row[f"{kind}_db"], row[f"{kind}_high"]
    if pd.isna(value) or high - value > 1:
        return None
    return f"{value:z.2f} ± {high - value:.2f}".replace("-", "−")


def in_the_readme():
    yield from (gain("doppler", "paper", "ofdm", 0.5, hz) for hz in (2000, 4000))
    yield gain("support", "sensed", "comb_one_pass")
    yield gain("symbol", "overlay_turbo", "comb_one_pass")
    yield gain("symbol", "overlay_turbo", "comb_turbo")
    yield gain("waveforms", "dft", "ofdm")
    yield gain("amplifier", "dft", "ofdm", kind="net_gain")


def in_the_findings():
    yield from (
        gain("doppler", *pair, rate, hz)
        for pair in PAIRS_BY_DOPPLER
        for rate in (0.5, 1.5)
        for hz in (0, 2000, 4000)
    )
    yield from (
        gain("support", support, baseline, rate)
        for support in ("rectangle", "sensed", "known")
        for baseline in ("window", "comb_one_pass")
        for rate in (0.8, 1.5)
    )
    yield from (gain("support", "sensed", "sensed_without_ici", rate) for rate in (0.8, 1.5))
    for study, scheme, baseline in [
        ("symbol", "nr_one_pass", "ofdm"),
        ("symbol", "comb_matched", "comb_one_pass"),
        ("symbol", "comb_turbo", "comb_one_pass"),
        ("symbol", "paper_at_best", "paper"),
        ("symbol", "overlay_turbo", "paper"),
        ("slot", "nr_turbo", "nr_one_pass"),
        ("slot", "comb_turbo", "comb_one_pass"),
        ("symbol", "comb_one_pass", "nr_one_pass"),
        ("symbol", "overlay_turbo", "comb_turbo"),
        ("slot", "comb_one_pass", "nr_one_pass"),
        ("slot", "comb_turbo", "nr_turbo"),
        ("slot", "overlay_turbo", "comb_turbo"),
        ("symbol", "perfect_csi", "comb_turbo"),
        ("slot", "overlay_turbo", "one_symbol"),
    ]:
        yield gain(study, scheme, baseline)
    for scheme in SPREAD:
        for study, kind in (("waveforms", "gain"), ("amplifier", "net_gain")):
            yield from (gain(study, scheme, "ofdm", rate, kind=kind) for rate in (0.8, 1.5))
    yield gain("waveforms", "interleaved", "ofdm")
    yield from (gain("uplink", "overlay", "nr", 0.8, hz, "net_gain") for hz in (0, 1000, 2000, 4000))
    for study, *rest in [
        *(
            ("doppler", "paper", rival, *place)
            for rival in ("ofdm", "comb_one_pass")
            for place in ((0.5, 0), (0.5, 4000), (1.5, 1000))
        ),
        ("symbol", "comb_turbo", "comb_one_pass"),
        ("symbol", "overlay_turbo", "comb_turbo"),
        ("slot", "nr_turbo", "nr_one_pass"),
        ("slot", "comb_turbo", "nr_turbo"),
        ("slot", "overlay_turbo", "comb_turbo"),
        ("slot", "overlay_turbo", "one_symbol"),
        ("waveforms", "dft", "ofdm"),
        *(("amplifier", scheme, "ofdm", 0.8, 2000, "net_gain") for scheme in SPREAD),
        *(("uplink", "overlay", "nr", 0.8, hz, "net_gain") for hz in (0, 4000)),
    ]:
        yield from (gain(f"{study}-{channel}", *rest) for channel in ("jakes", "train"))


@pytest.mark.parametrize(
    ("page", "gains"), [("README.md", in_the_readme), ("docs/findings.md", in_the_findings)]
)
def test_every_gain_is_the_stored_one(page, gains):
    prose = doc_blocks.prose(ROOT / page)
    assert re.findall(r"−?\d+\.\d+ ± \d+\.\d+", prose) == list(filter(None, gains()))
    assert re.findall(r"(?<![±\d])(?<!± )\d+\.\d+ dB", prose) == []  # no gain without its interval
    assert max(map(float, re.findall(r"± (\d+\.\d+)", prose))) <= 0.1


def test_the_gain_beside_a_floor_is_the_stored_lower_limit():
    (stated,) = re.findall(r"\| over (\d+) \|", (ROOT / "docs/findings.md").read_text(encoding="utf-8"))
    assert int(stated) == int(stored("doppler").loc["paper", "ofdm", 1.5, 2000].gain_low)


def test_the_readme_counts_the_verdicts_of_the_reference_study():
    """A claim that has a row for each baseline counts once, by its worst."""
    order = ["holds", "undecided", "does not hold"]
    with (ROOT / "results/reference/claims.csv").open(encoding="utf-8-sig") as table:
        sensed = (row for row in csv.DictReader(table) if row["support"] in ("sensed", ""))
        rows = sorted(sensed, key=lambda row: order.index(row["verdict"]))
    counts = Counter({row["claim"]: row["verdict"] for row in rows}.values())
    stated = re.search(r"(\d+) hold and (\d+) fail", doc_blocks.prose(ROOT / "README.md"))
    assert [int(stated[1]), 0, int(stated[2])] == [counts[verdict] for verdict in order]


@pytest.mark.parametrize(
    ("name", "scheme", "baseline"),
    [
        ("symbol", "paper", "comb_one_pass"),
        pytest.param("symbol", "overlay_turbo", "comb_turbo", marks=pytest.mark.slow),
        pytest.param("amplifier", "dft", "ofdm", marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot tell apart delays", "ignore:.*l_max stops")
def test_a_gain_comes_out_again_on_another_seed(name, scheme, baseline):
    """Each side keeps its stored pilots, which spares most of the tuning."""
    study, schemes = yaml.safe_load((ROOT / f"config/findings/{name}.yaml").read_text()), {}
    for label in (baseline, scheme):
        row = stored(name).loc[label, baseline, 0.8, 2000]
        variant = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", row.variant)}
        schemes[label] = (
            {"type": label} | study["schemes"][label] | variant | {"grid": {"pdr_db": row.pdr_db}}
        )
    link = {key: study.get(key) for key in ("channel", "amplifier")}
    fresh = ddsense.compare(schemes, rate=0.8, nu_max_hz=2000, tolerance_db=0.15, seed=2, **link).loc[scheme]
    kind = "net_gain_db" if link["amplifier"] else "gain_db"
    assert fresh[kind] == pytest.approx(row[kind], abs=0.3)  # 3.3 standard errors of the difference
