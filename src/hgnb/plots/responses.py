"""Overviews of a comparison: the samples in a plane, and the responses that groups share."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgnb.plots.conditions import condition_looks
from hgnb.plots.labels import label_points
from hgnb.plots.palette import shortened
from hgnb.plots.style import GREY, add_legend, lay_out, name_rows, new_figure, styled

_MOST_LABELS = 40


@styled
def samples_figure(samples: pd.DataFrame, conditions: pd.Series, shares: np.ndarray) -> Figure:
    """`samples` has the columns pc1, pc2, pair and flag."""
    figure, axes = new_figure(1, 1, (5.6, 4.2))
    panel, places, looks = axes[0, 0], samples[["pc1", "pc2"]], condition_looks(conditions)
    for _, pair in places.groupby(samples["pair"]):
        panel.plot(pair["pc1"], pair["pc2"], color=GREY, linewidth=0.7, zorder=0)
    for name, look in looks.items():
        panel.scatter(*places[conditions == name].to_numpy().T, 22, linewidths=0, **look)
    is_flagged = (samples["flag"] != "").to_numpy()
    panel.scatter(*places[is_flagged].to_numpy().T, 130, facecolors="none", edgecolors="black")
    panel.set(xlabel=f"PC 1 ({shares[0]:.0%})", ylabel=f"PC 2 ({shares[1]:.0%})")
    panel.margins(0.16)
    add_legend(figure, [Line2D([], [], ls="", ms=5, label=n, **look) for n, look in looks.items()])
    lay_out(figure)
    named = places[is_flagged | (len(places) <= _MOST_LABELS)]
    labels = zip(shortened(named.index, 20), named.to_numpy(), strict=True)
    label_points(
        panel, [(text, place, {"fontsize": 7}) for text, place in labels], places.to_numpy()
    )
    return figure


@styled
def responses_figure(changes: pd.DataFrame, is_clear: pd.DataFrame, title: str) -> Figure:
    """Both are groups x genes. The genes that most groups share come first."""
    order = np.lexsort(
        (changes.fillna(0).abs().to_numpy().argmax(axis=0), -is_clear.sum().to_numpy())
    )
    changes, is_clear = changes.iloc[:, order], is_clear.iloc[:, order]
    size = max(4.5, 2.6 + 0.16 * changes.shape[1]), max(2.3, 1.4 + 0.22 * len(changes))
    figure, axes = new_figure(1, 1, size)
    panel, reach = axes[0, 0], max(np.nanquantile(changes.abs(), 0.95), 1)
    colours = colormaps["RdBu_r"].with_extremes(bad=GREY)
    edges = (np.arange(n + 1) - 0.5 for n in changes.shape[::-1])
    tiles = panel.pcolormesh(*edges, changes.to_numpy(), cmap=colours, vmin=-reach, vmax=reach)
    panel.scatter(*np.nonzero(is_clear.to_numpy())[::-1], 9, "black", edgecolors="white", lw=0.4)
    panel.set_xticks(range(changes.shape[1]), shortened(changes.columns, 20), rotation=90)
    name_rows(panel, changes.index)
    panel.set(ylabel="Group", title=shortened([title], 60)[0])
    figure.colorbar(tiles, label="log2 fold change", aspect=12, pad=0.015, extend="both")
    return figure
