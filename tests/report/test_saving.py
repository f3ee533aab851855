"""The short cuts in saving a figure change nothing in it."""

import matplotlib.style
import numpy as np
from PIL import Image

from ddsense.report.figures.layout import new_figure
from ddsense.report.figures.saving import save
from ddsense.report.figures.style import NU_MAX, RC


def test_the_picture_shows_what_matplotlibs_own_would(tmp_path):
    def drawn():
        figure, (axes,) = new_figure(2)
        axes.plot([0, 1], [1, 3], color="#D55E00")
        axes.set_xlabel(f"Doppler {NU_MAX}, 5 µs, é")
        return figure

    with matplotlib.style.context(["default", RC]):
        save(drawn(), tmp_path / "ours")
        drawn().savefig(tmp_path / "plain.png")
    ours, plain = (
        np.asarray(Image.open(tmp_path / f"{name}.png").convert("RGB"), int) for name in ("ours", "plain")
    )
    assert np.abs(ours - plain).mean() < 0.1 and (ours[(plain == 255).all(axis=-1)] == 255).all()
    assert b"/FontFile2" in (tmp_path / "ours.pdf").read_bytes()
