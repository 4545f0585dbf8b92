"""Cells in a plane: each method's first two axes, or a UMAP."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import cdist

from hgnb.plots.labels import label_points
from hgnb.plots.style import (
    add_legend,
    distinct_colours,
    new_figure,
    point_size,
    scatter_groups,
    styled,
    title_panels,
)

_LABEL_WIDTH, _FEW_LABELS = 16, 20
_CELLS_FOR_A_LABEL, _CELLS_AVOIDED = 200, 12
_TINY = 0.025  # an island's radius, as a share of the UMAP's width


@styled
def embedding_figure(planes: dict[str, np.ndarray], labels: pd.Series, footnote: str) -> Figure:
    columns = min(len(planes), 2 if len(planes) == 4 else 3)
    size = (2.7, 2.6) if len(planes) > 1 else (4.5, 4)
    figure, axes = new_figure(-(-len(planes) // columns), columns, size, footnote)
    title_panels(axes, list(planes))
    for panel, plane in zip(axes.flat, planes.values(), strict=False):
        flat = plane.shape[1] == 1
        y = np.arange(len(plane)) if flat else plane[:, 1]
        handles = scatter_groups(panel, plane[:, 0], y, pd.Categorical(labels))
        panel.set(xlabel="Dimension 1", ylabel="Cell number" if flat else "Dimension 2")
    add_legend(figure, handles, str(labels.name))
    return figure


def group_labels(
    places: np.ndarray, groups: pd.Series
) -> tuple[list[tuple[str, np.ndarray]], list[np.ndarray]]:
    """Each one's text and point, the largest first. Also cells of islands that a label would hide.

    The point is where the cells are densest: a median would fall between a group's islands.
    """
    (codes, names), places = pd.factorize(groups), places[:, :2]
    labels, avoided, tiny = [], [], _TINY * np.ptp(places, axis=0).max()
    for code in np.argsort(-np.bincount(codes[codes >= 0]), kind="stable"):
        own = places[codes == code]
        own = own[:: -(-len(own) // _CELLS_FOR_A_LABEL)]
        spreads = np.median(cdist(own, own), axis=1)
        text = textwrap.fill(str(names[code]), _LABEL_WIDTH, max_lines=3, placeholder="...")
        labels.append((text, own[spreads.argmin()]))
        if spreads.min() < tiny:
            avoided += [labels[-1][1], *own[:_CELLS_AVOIDED]]
    return labels, avoided


@styled
def umap_figure(
    places: np.ndarray, groups: pd.Series, title: str, labels: pd.Series | None = None
) -> Figure:
    """The cells are drawn in their order. Each of the `labels` stands among its cells."""
    figure, axes = new_figure(1, 1, (4.6, 4.4))
    panel, names = axes[0, 0], groups.cat.categories
    colours = distinct_colours(len(names))
    dots = to_rgba_array(colours)[groups.cat.codes]
    panel.scatter(*places.T[:2], point_size(len(places)), dots, linewidths=0, rasterized=True)
    panel.set(xlabel="UMAP 1", ylabel="UMAP 2", xticks=[], yticks=[])
    panel.set_aspect("equal", "datalim")
    pairs = zip(names, colours, strict=True)
    entries = [Line2D([], [], color=c, marker="o", ls="", ms=5, label=str(n)) for n, c in pairs]
    add_legend(figure, entries, title)
    if labels is not None:
        figure.draw_without_rendering()
        texts, avoided = group_labels(places, labels)
        size = 8 if len(texts) <= _FEW_LABELS else 6
        style = {
            "weight": "bold",
            "size": size,
            "path_effects": [withStroke(linewidth=2, foreground="white")],
        }
        label_points(panel, [(text, middle, style) for text, middle in texts], avoided)
    return figure
