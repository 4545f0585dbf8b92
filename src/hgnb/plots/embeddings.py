"""Cells in a plane: each method's first two axes, or a UMAP."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from hgnb.plots.dots import draw_dots
from hgnb.plots.labels import group_labels, label_points
from hgnb.plots.palette import distinct_colours
from hgnb.plots.style import (
    add_legend,
    lay_out,
    new_figure,
    point_size,
    scatter_groups,
    styled,
    title_panels,
)

_FEW_LABELS = 20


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


@styled
def umap_figure(
    places: np.ndarray, groups: pd.Series, title: str, labels: pd.Series | None = None
) -> Figure:
    """The cells are drawn in their order. Each of the `labels` stands among its cells."""
    figure, axes = new_figure(1, 1, (4.6, 4.4))
    panel, names = axes[0, 0], groups.cat.categories
    colours = distinct_colours(len(names))
    draw_dots(panel, places[:, :2], point_size(len(places)), groups.cat.codes.to_numpy(), colours)
    panel.set(xlabel="UMAP 1", ylabel="UMAP 2", xticks=[], yticks=[])
    panel.set_aspect("equal", "datalim")
    pairs = zip(names, colours, strict=True)
    entries = [Line2D([], [], color=c, marker="o", ls="", ms=5, label=str(n)) for n, c in pairs]
    add_legend(figure, entries, title)
    if labels is not None:
        lay_out(figure)
        texts, avoided = group_labels(places, labels)
        size = 8 if len(texts) <= _FEW_LABELS else 6
        style = {
            "weight": "bold",
            "size": size,
            "path_effects": [withStroke(linewidth=2, foreground="white")],
        }
        label_points(panel, [(text, middle, style) for text, middle in texts], avoided)
    return figure
