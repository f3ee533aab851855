"""The manual's way from Sionna RT to a gain. A stand-in returns paths in Sionna RT's documented shapes."""

import sys
from unittest.mock import MagicMock

import doc_blocks
import numpy as np
import pytest
from path_files import rays

import ddsense


@pytest.mark.slow
def test_traced_paths_become_a_gain(repository, tmp_path, monkeypatch):
    gains, delays_s, dopplers_hz = rays(frames=200, paths=12, fastest_hz=1167).values()
    gains[::2, :, 8:], delays_s[::2, 8:] = 0, -1
    sionna = MagicMock()
    paths = sionna.rt.PathSolver.return_value.return_value
    # [rx, rx antennas, tx, tx antennas, paths, times] and [rx, tx, paths]
    paths.cir.return_value = gains[:, :, None, None, :, None], delays_s[:, None].astype(np.float32)
    paths.doppler.numpy.return_value = dopplers_hz[:, None].astype(np.float32)
    monkeypatch.setitem(sys.modules, "sionna", sionna)
    monkeypatch.setitem(sys.modules, "sionna.rt", sionna.rt)
    monkeypatch.chdir(tmp_path)
    compare = ddsense.compare
    monkeypatch.setattr(ddsense, "compare", lambda *args, **keys: compare(*args, **keys, tolerance_db=0.5))

    printed = []
    (block,) = (own for own in doc_blocks.blocks(repository / "docs/recipes.md") if own.file == "traced.py")
    exec(block.code, {"print": printed.append})
    assert printed[0].gain_low["dd_turbo"] > 1
