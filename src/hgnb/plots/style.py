"""The look of every figure, and how it is saved."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D

from hgnb.errors import check_choice
from hgnb.io.files.atomic import atomic_path, make_way
from hgnb.plots.images import CREATOR, image
from hgnb.plots.palette import COLOURS, shortened

MARKERS = "os^DvPX<>ph"  # one fewer, so that pairs of colour and shape do not repeat
GREY = "#BBBBBB"
BLUE, RED = "#0072B2", "#D55E00"
_LEGEND_ROWS = 24
# Matplotlib's own font has no Chinese, Japanese or Korean, so those come from the system's.
_FONTS = "DejaVu Sans", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Noto Sans CJK JP"

STYLE: dict[Any, Any] = {
    "font.family": [name for name in _FONTS if name in fontManager.get_font_names()],
    "font.size": 8,
    "axes.unicode_minus": False,  # which would embed a second subset of the font in each PDF
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a label with $ in it is text
    "text.usetex": False,
    "pdf.fonttype": 42,
}
styled = mpl.rc_context(STYLE)


def new_figure(
    rows: int, columns: int, size: tuple[float, float], footnote: str = "", **sharing: Any
) -> tuple[Figure, np.ndarray]:
    """`size` is that of one panel, in inches. The footnote says what the data are."""
    width = size[0] * columns
    lines = [
        piece for line in footnote.splitlines() for piece in textwrap.wrap(line, int(17 * width))
    ]
    figure = Figure(figsize=(width, size[1] * rows + 0.13 * len(lines)), layout="constrained")
    if lines:
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=7, color="#444444")
    return figure, np.asarray(figure.subplots(rows, columns, squeeze=False, **sharing))


def name_rows(panel: Axes, names: Sequence[object] | pd.Index) -> None:
    panel.set_yticks(range(len(names)), shortened(names))
    panel.set_ylim(len(names) - 0.5, -0.5)


def title_panels(axes: np.ndarray, titles: Sequence[str]) -> None:
    """Letter the panels, and hide those left over."""
    for number, panel in enumerate(axes.flat):
        if number >= len(titles):
            panel.set_axis_off()
        else:
            letter = f"({ascii_lowercase[number % 26]}) " if len(titles) > 1 else ""
            panel.set_title(letter + titles[number])


def look(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def point_size(count: int) -> float:
    return float(np.clip(9000 / max(count, 1), 1.5, 14))


def scatter_groups(
    panel: Axes, x: np.ndarray, y: np.ndarray, groups: pd.Categorical, other: str = "no label"
) -> list[Line2D]:
    """Small groups go on top. Returns the legend's entries."""
    style: dict[str, Any] = {"s": point_size(len(x)), "linewidths": 0, "rasterized": True}
    codes = np.asarray(groups.codes)
    panel.scatter(x[codes < 0], y[codes < 0], color=GREY, **style)
    sizes = np.bincount(codes[codes >= 0], minlength=len(groups.categories))
    for code in np.argsort(-sizes, kind="stable"):
        panel.scatter(x[codes == code], y[codes == code], alpha=0.85, **look(code), **style)
    entries = [
        (str(name), look(code)) for code, name in enumerate(groups.categories) if sizes[code]
    ]
    if entries and (codes < 0).any():
        entries.append((other, {"color": GREY, "marker": "o"}))
    return [
        Line2D([], [], linestyle="", markersize=5, label=name, **kind) for name, kind in entries
    ]


def add_legend(figure: Figure, handles: Sequence[Any], title: str | None = None) -> None:
    """To the right of the panels, clear of the data; the figure widens to hold it."""
    if not handles:
        return
    labels = [textwrap.shorten(handle.get_label(), 40, placeholder="...") for handle in handles]
    columns = -(-len(handles) // min(_LEGEND_ROWS, int(figure.get_figheight() * 5)))
    figure.set_figwidth(figure.get_figwidth() + columns * (0.6 + 0.06 * max(map(len, labels))))
    # Matplotlib hides entries that start with an underscore, so the text is set afterwards.
    blanks = ["-"] * len(handles)
    legend = figure.legend(handles, blanks, loc="outside right center", title=title, ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


@styled
def message_figure(message: str, footnote: str) -> Figure:
    figure, axes = new_figure(1, 1, (5, 1.2), footnote)
    axes[0, 0].set_axis_off()
    axes[0, 0].text(0.5, 0.5, textwrap.fill(message, 80), ha="center", va="center")
    return figure


def check_format(path: Path) -> None:
    check_choice("plot format", path.suffix.lower(), [".png", ".pdf", ".svg"])


def lay_out(figure: Figure) -> None:
    """Once, and not again for each format. Things can then be measured in pixels."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
        for panel in figure.axes:
            panel.apply_aspect()


@styled
def save(figure: Figure, paths: Iterable[Path], dpi: int = 200) -> None:
    for path in paths:
        with atomic_path(path) as scratch:
            scratch.write_bytes(image(figure, path.suffix[1:].lower(), dpi))


def save_named(figure: Figure, path: Path) -> None:
    """Where the user asked for it. A file there is kept, unless it is a plot of ours."""
    make_way(path, lambda file: CREATOR.encode() in file.read_bytes())
    save(figure, [path])
