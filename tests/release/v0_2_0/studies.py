"""Uses the names of ddsense 0.2.0 for studies, in a folder that holds that release's `results`."""

import shutil

import ddsense

found = ddsense.open_results("results/optimum")
assert "lattice" in found.answer and found.folder.name == "optimum"
assert set(found.optimum.speed_kmh) == {3, 500} and {"claim", "verdict"} <= set(found.claims)
assert found.cubes["lattice"].bler.sel(tpnr_db=12, delay_spread_ns=100).min() <= 0.1
assert found.figure("se_vs_doppler", tpnr_db=12, delay_spread_ns=300).axes
assert found.figure("se_vs_delay_spread_ns", speed_kmh=3).axes

found = ddsense.open_results("results/threshold")
assert found.required_tpnr.tpnr_db.notna().all()
assert (found.gain().gain_db > 0).all() and (found.gain("dd_turbo").gain_db < 0).all()
assert found.figure("rate_vs_required_tpnr", peak_se=0.8, nu_max_hz=2000).axes

shutil.copy("results/dense/study.yaml", "dense.yaml")
again = ddsense.run("dense.yaml", out="results", cores=1, profile="local")
assert again.folder.name == "dense" and again.answer
