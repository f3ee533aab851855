"""Saves a figure as PNG and PDF, computing its layout only once."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from PIL import Image

from ddsense.report.figures.style import RC

_WHITE = 255  # the index of white in the palette


def save(figure: Figure, stem: Path) -> None:
    """Writes the figure to `stem`.png and `stem`.pdf.

    The caller must have applied ddsense's matplotlib settings, `RC`, as with `matplotlib.rc_context(RC)`.
    """
    figure.set_dpi(dpi := RC["savefig.dpi"])
    (canvas := FigureCanvasAgg(figure)).draw()
    _with_palette(np.asarray(canvas.buffer_rgba())).save(stem.with_suffix(".png"), dpi=(dpi, dpi))
    figure.set_layout_engine(None)
    FigureCanvasPdf(figure).print_figure(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _with_palette(rgba: np.ndarray) -> Image.Image:
    """Converts RGBA pixels, [height, width, 4], to an image with a palette of 256 colours.

    A palette shrinks the PNG, and the report that embeds it, to a third. Only the pixels that are not white
    are quantised, which saves time.
    """
    pixels = rgba.view(np.uint32)[..., 0]
    inked = pixels != 0xFFFFFFFF
    ink = Image.fromarray(pixels[inked].view(np.uint8).reshape(1, -1, 4)).convert("RGB")
    ink = ink.quantize(_WHITE, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    indices = np.full(pixels.shape, _WHITE, np.uint8)
    indices[inked] = np.asarray(ink)[0]
    image = Image.fromarray(indices)
    image.putpalette(bytes(ink.getpalette() or ())[: 3 * _WHITE].ljust(3 * 256, b"\xff"))
    return image
