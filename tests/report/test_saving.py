"""The short cuts in saving a figure and in making MLflow's database change nothing in either."""

import io
import re
import sqlite3
import zlib
from contextlib import closing

import matplotlib.style
import numpy as np
from fontTools.ttLib import TTFont
from PIL import Image

from ddsense.report.figures.layout import new_figure
from ddsense.report.figures.saving import save
from ddsense.report.figures.style import NU_MAX, RC
from ddsense.system import user_cache
from ddsense.tracking.store import opened_store


def outlines(pdf):
    """Of every glyph in the embedded fonts."""
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", pdf.read_bytes(), re.DOTALL)
    tables = [TTFont(io.BytesIO(zlib.decompress(stream)))["glyf"] for stream in streams]
    return {tuple(table[name].getCoordinates(table)[0]) for table in tables for name in table.keys()}  # noqa: SIM118


def test_the_files_show_what_matplotlibs_own_would(tmp_path):
    def drawn():
        figure, (axes,) = new_figure(2)
        axes.plot([0, 1], [1, 3], color="#D55E00")
        axes.set_xlabel(f"Doppler {NU_MAX}, 5 µs, é")
        return figure

    with matplotlib.style.context(["default", RC]):
        save(drawn(), tmp_path / "ours")
        for suffix in ("png", "pdf"):
            drawn().savefig(tmp_path / f"plain.{suffix}")
    ours, plain = (
        np.asarray(Image.open(tmp_path / f"{name}.png").convert("RGB"), int) for name in ("ours", "plain")
    )
    assert np.abs(ours - plain).mean() < 0.1 and (ours[(plain == 255).all(axis=-1)] == 255).all()
    assert outlines(tmp_path / "ours.pdf") <= outlines(tmp_path / "plain.pdf")
    assert len(outlines(tmp_path / "ours.pdf")) >= len(set("Dopplerνmax,5µsé"))


def test_a_new_store_is_the_same_from_a_kept_copy_and_after_a_damaged_one(tmp_path, monkeypatch):
    monkeypatch.setattr(user_cache, "cache_folder", lambda: str(tmp_path))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)

    def new_store(name):
        (out := tmp_path / name).mkdir()
        with opened_store(out) as (client, experiment):
            client.create_run(experiment)
            assert client.get_experiment("0").artifact_location == f"{out.as_uri()}/mlartifacts/0"
        with closing(sqlite3.connect(out / "mlflow.db")) as database:
            assert database.execute("SELECT count(*) FROM runs").fetchone() == (1,)
            return set(database.execute("SELECT type, name FROM sqlite_master"))

    built = new_store("built")
    (kept,) = tmp_path.glob("kept/*.db")
    written = kept.stat().st_ino
    assert new_store("copied") == built and kept.stat().st_ino == written
    kept.write_bytes(kept.read_bytes()[:10_000])
    assert new_store("rebuilt") == built and kept.stat().st_size > 10_000
