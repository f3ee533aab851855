"""The summary and text charts that `ddsense check` prints for a file of channel paths."""

import sys

import numpy as np

from ddsense.channel.path_summary import SHOWN_RANGE_DB, PathSummary, rounded

_ROWS = 4
_BLOCKS, _PLAIN = " ▁▂▃▄▅▆▇█", " ....:::#"  # by the eighths of a row that are filled


def print_summary(summary: PathSummary) -> None:
    facts = summary.facts()
    lines = [f"{summary.name} is read as:"]
    lines += [f"  {heading:<{max(map(len, facts))}}  {words}" for heading, words in facts.items()]
    if summary.last_delay_s:
        ends = "0", f"{rounded(summary.last_delay_s * 1e9)} ns"
        lines += _picture("Power delay profile", summary.delay_powers, *ends)
    if summary.fastest_hz:
        ends = f"-{rounded(summary.fastest_hz)} Hz", f"+{rounded(summary.fastest_hz)} Hz"
        lines += _picture("Doppler spectrum", summary.doppler_powers, *ends)
    text = "\n".join(lines)
    try:
        _BLOCKS.encode(sys.stderr.encoding or "utf-8")
    except UnicodeEncodeError:
        text = text.translate(str.maketrans(_BLOCKS, _PLAIN)).replace("±", "+-")
    print(text, end="\n\n", file=sys.stderr)


def _picture(title: str, powers: list[float], left: str, right: str) -> list[str]:
    """Returns the lines of a text bar chart of `powers`, in dB from their peak.

    `left` and `right` label the ends of the axis. A bin with any power gets at least the lowest bar.
    """
    shares = np.divide(powers, max(powers))
    heights = 1 + 10 * np.log10(np.maximum(shares, np.finfo(float).tiny)) / SHOWN_RANGE_DB
    eighths = np.maximum(np.rint(8 * _ROWS * heights), shares > 0).astype(int)
    lines = [f"  {title}, in dB from its peak"]
    for row in range(_ROWS):
        bars = "".join(_BLOCKS[filled] for filled in np.clip(eighths - 8 * (_ROWS - 1 - row), 0, 8))
        lines.append(f"  {-row * SHOWN_RANGE_DB // _ROWS:>4} |{bars}".rstrip())
    return [*lines, f"        {left}{right:>{len(powers) - len(left)}}"]
