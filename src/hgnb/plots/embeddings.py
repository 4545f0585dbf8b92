"""Cells in the plane of each method's first two axes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hgnb.plots.style import add_legend, new_figure, scatter_groups, styled, title_panels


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
