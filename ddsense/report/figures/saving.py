"""A figure as PNG and PDF, laid out once and rendered once for each."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from fontTools import subset
from fontTools.ttLib import TTFont, newTable
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from PIL import Image

from ddsense.report.figures.style import RC

_WHITE = 255  # its place in the palette
_LAYOUT_TABLES = {"GSUB", "GPOS", "GDEF", "MATH", "kern"}
_WITHOUT_GLYPH_NAMES = b"\0\3\0\0"  # version 3 of the table `post`


def save(figure: Figure, stem: Path) -> None:
    """Call it under the style `RC`."""
    figure.set_dpi(dpi := RC["savefig.dpi"])
    (canvas := FigureCanvasAgg(figure)).draw()
    _with_palette(np.asarray(canvas.buffer_rgba())).save(stem.with_suffix(".png"), dpi=(dpi, dpi))
    figure.set_layout_engine(None)
    with _lean_fonts():
        FigureCanvasPdf(figure).print_figure(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _with_palette(rgba: np.ndarray) -> Image.Image:
    """It makes the file, and the report that embeds it, a third of the size. Most pixels need no search."""
    pixels = rgba.view(np.uint32)[..., 0]
    inked = pixels != 0xFFFFFFFF
    ink = Image.fromarray(pixels[inked].view(np.uint8).reshape(1, -1, 4)).convert("RGB")
    ink = ink.quantize(_WHITE, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    places = np.full(pixels.shape, _WHITE, np.uint8)
    places[inked] = np.asarray(ink)[0]
    image = Image.fromarray(places)
    image.putpalette(bytes(ink.getpalette() or ())[: 3 * _WHITE].ljust(3 * 256, b"\xff"))
    return image


@contextmanager
def _lean_fonts() -> Iterator[None]:
    """For each font of each PDF, matplotlib has fontTools parse tables that no PDF reader looks at."""
    load_font = subset.load_font

    def load_lean(file: str, *arguments: Any, **options: Any) -> TTFont:
        font = load_font(file, *arguments, **options)
        if "glyf" in font and "post" in font:
            for tag in _LAYOUT_TABLES & set(font.keys()):
                del font[tag]
            font.setGlyphOrder([".notdef", *(f"g{number}" for number in range(1, font["maxp"].numGlyphs))])
            unnamed = newTable("post")
            unnamed.decompile(_WITHOUT_GLYPH_NAMES + font.reader["post"][4:32], font)
            font["post"] = unnamed
        return font

    subset.load_font = load_lean
    try:
        yield
    finally:
        subset.load_font = load_font
