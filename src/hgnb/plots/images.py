"""A figure as the bytes of a PDF, a PNG or an SVG."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from fontTools.subset import Options
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

try:
    from isal.isal_zlib import compress, crc32
except ImportError:  # xopen brings it on the usual processors only
    from zlib import compress, crc32

CREATOR = "hgnb plots"
_INCHES_IN_A_METRE = 39.3701


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """No PDF reader uses these parts of a font, and subsetting them takes half of a PDF's time."""
    dropped = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*dropped, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = dropped


def _png(figure: Figure, dpi: int) -> bytes:
    """Pillow tries each filter on each row, which takes ten times as long, for no smaller file."""
    canvas, own = FigureCanvasAgg(figure), figure.dpi
    figure.dpi = dpi
    canvas.draw()
    figure.dpi = own
    pixels = np.asarray(canvas.buffer_rgba())
    (height, width, _), density = pixels.shape, round(dpi * _INCHES_IN_A_METRE)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),  # RGBA, a byte each
        b"pHYs" + struct.pack(">2IB", density, density, 1),
        b"tEXtCreator\0" + CREATOR.encode(),
        b"IDAT" + compress(np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0))).data, 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", crc32(chunk))
        for chunk in chunks
    )


def image(figure: Figure, kind: str, dpi: int) -> bytes:
    """It holds no date, so that the same figure gives the same file."""
    if kind == "png":
        return _png(figure, dpi)
    about = {"Creator": CREATOR, "CreationDate" if kind == "pdf" else "Date": None}
    with _without_layout_tables():
        figure.savefig(file := io.BytesIO(), format=kind, dpi=dpi, metadata=about)
    return file.getvalue()
