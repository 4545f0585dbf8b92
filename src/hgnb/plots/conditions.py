"""The figures of a comparison between conditions, and of an integration."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from hgnb.plots.palette import shortened
from hgnb.plots.style import BLUE, GREY, RED, add_legend, look, name_rows, new_figure, styled

_GENES_LABELLED, _LABELS_FROM = 6, 0.64  # of the way to a volcano's edge


def _rows_figure(names: Sequence[object] | pd.Index, width: float = 5.5) -> tuple[Figure, Axes]:
    figure, axes = new_figure(1, 1, (width, max(1.7, 0.9 + 0.24 * len(names))))
    name_rows(axes[0, 0], names)
    return figure, axes[0, 0]


def condition_looks(conditions: pd.Series) -> dict[str, dict[str, Any]]:
    """Of two, the reference is blue."""
    names = conditions.cat.categories
    two = {"color": BLUE, "marker": "o"}, {"color": RED, "marker": "D"}
    return {name: two[n] if len(names) == 2 else look(n) for n, name in enumerate(names)}


def _dots_by_condition(
    figure: Figure, panel: Axes, values: np.ndarray, conditions: pd.Series
) -> None:
    """`values` is rows x samples."""
    looks = condition_looks(conditions)
    for number, (name, style) in enumerate(looks.items()):
        own = values[:, (conditions == name).to_numpy()]
        rows = np.indices(own.shape)[0] + 0.6 * ((number + 0.5) / len(looks) - 0.5)
        panel.scatter(own, rows, 12, alpha=0.7, linewidths=0, clip_on=False, **style)
    panel.hlines(
        np.arange(1, len(values)) - 0.5,
        0,
        1,
        "#EEEEEE",
        lw=0.6,
        transform=panel.get_yaxis_transform(),
    )
    add_legend(
        figure, [Line2D([], [], ls="", ms=4, label=n, **style) for n, style in looks.items()]
    )


@styled
def changes_figure(groups: pd.DataFrame, title: str, is_signed: bool) -> Figure:
    figure, panel = _rows_figure(list(groups["group"]))
    entries, reach = [], max(groups["up"].max(), groups["down"].max(), 4) * 1.15
    for name, sign, colour in [("up", 1, RED), ("down", -1, BLUE)][: 1 + is_signed]:
        numbers = groups[name].to_numpy(int)
        bars = panel.barh(range(len(groups)), sign * numbers, color=colour)
        panel.bar_label(bars, [f"{n:,}" if n else "" for n in numbers], padding=2, fontsize=7)
        entries += [Patch(color=colour, label=name)] * is_signed
    panel.axvline(0, color="black", linewidth=0.6)
    panel.set(
        xlabel="Differentially expressed genes", ylabel="Group", xlim=(-reach * is_signed, reach)
    )
    panel.set_title(shortened([title], 60)[0])
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{abs(x):,.0f}"))
    add_legend(figure, entries)
    return figure


def _label_beside(panel: Axes, x: np.ndarray, y: np.ndarray, names: list[str]) -> None:
    """In a column at the side that each point is on, so that no two overlap."""
    (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
    for is_right in True, False:
        own = np.flatnonzero((x > 0) == is_right)
        edge = _LABELS_FROM * (right if is_right else left)
        for place, gene in enumerate(own[np.argsort(-y[own], kind="stable")]):
            height = top - (0.03 + 0.075 * place) * (top - bottom)
            panel.plot(
                [x[gene], edge],
                [y[gene], height],
                lw=0.4,
                color="#777777",
                scalex=False,
                scaley=False,
            )
            panel.text(
                1.01 * edge,
                height,
                names[gene],
                ha="left" if is_right else "right",
                va="center",
                fontsize=7,
            )


@styled
def group_figure(
    titles: tuple[str, str],
    genes: pd.DataFrame,
    top: pd.DataFrame,
    conditions: pd.Series,
    significance: float,
) -> Figure:
    """A volcano plot of `genes`, best first, and `top`: genes x samples, in counts per million."""
    figure, ((volcano, dots),) = new_figure(1, 2, (4, 2.7))
    x = genes["log2_fold_change"].to_numpy()
    if genes["p_value"].notna().any():
        y, measure = -np.log10(genes["p_value"].clip(1e-300).to_numpy()), "-log10 p"
    else:
        y = np.log10(genes["cpm"].to_numpy())
        measure = "log10 counts per million (no p-values)"
    colours = np.where(genes["adjusted_p_value"] < significance, np.where(x > 0, RED, BLUE), GREY)
    for colour in GREY, BLUE, RED:  # markers of one colour are far quicker to draw than a scatter
        own = colours == colour
        volcano.plot(x[own], y[own], "o", color=colour, ms=2.5, mew=0, rasterized=True)
    volcano.set_title(shortened(titles, 45)[0])
    dots.set_title(shortened(titles, 45)[1])
    reach = 1.1 * (abs(x).max() or 1) / _LABELS_FROM
    volcano.set(xlabel="log2 fold change", ylabel=measure, xlim=(-reach, reach))
    best = slice(_GENES_LABELLED)
    _label_beside(volcano, x[best], y[best], shortened(list(genes["symbol"].iloc[best]), 15))
    name_rows(dots, top.index)
    _dots_by_condition(figure, dots, top.to_numpy(), conditions)
    dots.set_xscale("symlog", linthresh=10, linscale=0.5)
    dots.set(xlabel="Counts per million", xlim=(0, 1.5 * max(top.max(axis=None), 10)))
    dots.xaxis.set_minor_locator(NullLocator())
    dots.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}"))
    return figure


@styled
def proportions_figure(proportions: pd.DataFrame, conditions: pd.Series) -> Figure:
    """`proportions` is groups x samples."""
    figure, panel = _rows_figure(proportions.index)
    _dots_by_condition(figure, panel, proportions.to_numpy(), conditions)
    panel.set(xlabel="Proportion of the sample's cells", ylabel="Group", xlim=(0, None))
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


@styled
def mixing_figure(mixing: pd.DataFrame) -> Figure:
    """It has the columns `before` and `after`."""
    (figure, panel), rows = _rows_figure(mixing.index), np.arange(len(mixing))
    panel.hlines(rows, mixing["before"], mixing["after"], color=GREY, zorder=0)
    looks = ("before", BLUE, "o"), ("after", RED, "D")
    entries = [
        panel.plot(mixing[name], rows, marker, color=colour, ms=4, label=name, clip_on=False)[0]
        for name, colour, marker in looks
    ]
    panel.axvline(1, color="black", linewidth=0.6, linestyle="--")
    panel.set(xlabel="Mixing", ylabel="Cluster", xlim=(0, None))
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    add_legend(figure, entries)
    return figure
