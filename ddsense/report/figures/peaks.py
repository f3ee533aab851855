"""Plots the distribution of the PAPR, for a study with a power amplifier."""

import pandas as pd
from matplotlib.ticker import FuncFormatter, NullLocator

from ddsense.cubes.reading import Results
from ddsense.montecarlo.transmitter import EXCEEDING, PAPR_SHARE
from ddsense.nr.mcs import mcs_entry
from ddsense.report.figures import layout, style
from ddsense.report.figures.layout import Drawing


def papr_distribution(results: Results) -> Drawing | None:
    """Plots the CCDF of each scheme's PAPR, at its best modulation, pilot power and options.

    These are the ones chosen at the rate and Doppler that the report leads with.
    """
    chosen = {
        label: (row.outcome.choice, row.peaks)
        for label, row in results.comparison().items()
        if row.outcome.choice and row.peaks
    }
    if not chosen:
        return None
    figure, (axes,) = layout.new_figure(2.4)
    styles, tables, entries = style.scheme_styles(results), [], []
    for label, (choice, peaks) in chosen.items():
        (line,) = axes.plot(peaks.paprs_db, EXCEEDING, **styles[label])
        entries.append(
            (line, layout.plain(f"{results.titles[label]}: back-off {peaks.backoff_db:.1f} dB", 54))
        )
        bits = mcs_entry(choice.mcs, results.study["mcs_table"]).bits_per_symbol
        about = {"scheme": label, "bits_per_symbol": bits, "backoff_db": peaks.backoff_db}
        tables.append(pd.DataFrame(about | {"papr_db": peaks.paprs_db, "share_exceeding": EXCEEDING}))
    axes.set(xlabel="PAPR (dB)", ylabel="Share of symbols above it", yscale="log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.axhline(PAPR_SHARE, color="0.45", linewidth=0.6, linestyle="--")
    figure.suptitle(layout.setting(results, nu_max_hz=results.nu_max_hz))
    layout.legend_below(figure, entries, columns=1)
    return Drawing(figure, pd.concat(tables))
