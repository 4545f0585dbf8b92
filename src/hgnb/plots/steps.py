"""The figures of an analysis: quality, doublets, markers and checks of the fit."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hgnb.plots.dots import draw_dots
from hgnb.plots.palette import distinct_colours, shortened
from hgnb.plots.style import BLUE, RED, add_legend, name_rows, new_figure, styled

_MOST_SAMPLES, _MOST_DOTS = 60, 3000


@styled
def quality_figure(
    cells: pd.DataFrame, limits: pd.DataFrame, panels: Mapping[str, tuple[str, str]]
) -> Figure:
    """`panels` has, for each measure of `cells`, its title and its column in `limits`."""
    footnote = f"The first {_MOST_SAMPLES} samples." if len(limits) > _MOST_SAMPLES else ""
    limits, rng = limits.iloc[:_MOST_SAMPLES], np.random.default_rng(0)
    size = 2.9, 0.7 + len(limits) * max(0.2, min(0.7, 3 / len(limits)))
    figure, axes = new_figure(1, len(panels), size, footnote, sharey=True)
    dots = cells.sample(frac=1, random_state=0).groupby("sample", observed=True).head(_MOST_DOTS)
    rows = pd.Index(limits["sample"]).get_indexer(dots["sample"])
    dots, heights = dots[rows >= 0], rows[rows >= 0] + rng.uniform(-0.33, 0.33, (rows >= 0).sum())
    failed = dots["failed"].to_numpy(int)
    for panel, (measure, (title, limit)) in zip(axes.flat, panels.items(), strict=True):
        is_log = limit.startswith("min")
        values, lines = (v.clip(lower=int(is_log)) for v in (dots[measure], limits[limit]))
        draw_dots(panel, np.column_stack([values, heights]), 4, failed, [BLUE, RED], alpha=0.5)
        places = np.arange(len(limits))
        panel.vlines(lines, places - 0.45, places + 0.45, color="black", linewidth=1)
        panel.set_xlabel(title)
        span = max(values.max(), lines.max()) / min(values.min(), lines.min()) if is_log else 1
        if span > 10:
            panel.set_xscale("log")
            steps = (1, 3) if span < 100 else (1,)
            panel.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=4))
            panel.xaxis.set_minor_formatter(ticker.NullFormatter())
        else:
            panel.xaxis.set_major_locator(ticker.MaxNLocator(4))
        panel.xaxis.set_major_formatter("{x:,.8g}")
    name_rows(axes[0, 0], limits["sample"])
    kinds = [("passed", BLUE, "o"), ("left out", RED, "o"), ("limit", "black", "|")]
    add_legend(figure, [Line2D([], [], color=c, marker=m, ls="", label=t) for t, c, m in kinds])
    return figure


@styled
def barcode_figure(inputs: Sequence[Mapping[str, Any]]) -> Figure:
    columns = min(len(inputs), 3)
    figure, axes = new_figure(-(-len(inputs) // columns), columns, (3.3, 2.4))
    for panel in axes.flat[len(inputs) :]:
        panel.set_axis_off()
    for panel, found in zip(axes.flat, inputs, strict=False):
        panel.loglog(found["ranks"], found["totals"], color=BLUE)
        panel.axhline(found["min_counts"], color="black", linewidth=0.8, linestyle="--")
        panel.set(xlabel="Barcode's rank", ylabel="Counts")
        panel.set_title(f"{shortened([found['input']])[0]}: {found['cells']:,} cells")
        for axis in panel.xaxis, panel.yaxis:
            axis.set_major_formatter("{x:,.8g}")
            axis.set_minor_formatter(ticker.NullFormatter())
    return figure


@styled
def doublet_figure(scores: pd.Series, threshold: float) -> Figure:
    figure, axes = new_figure(1, 1, (4.5, 2.1))
    axes[0, 0].hist(scores, np.linspace(0, 1, 21), color=BLUE, edgecolor="white")
    axes[0, 0].axvline(threshold, color="black", linewidth=0.8, linestyle="--")
    axes[0, 0].set(xlabel="Doublet score (flagged beyond the line)", ylabel="Cells", xlim=(0, 1))
    return figure


@styled
def composition_figure(cells: pd.DataFrame, title: str) -> Figure:
    """`cells` counts those of each cluster (rows) in each sample (columns)."""
    footnote = f"The first {_MOST_SAMPLES} samples." if cells.shape[1] > _MOST_SAMPLES else ""
    shares = (cells / cells.sum()).T.iloc[:_MOST_SAMPLES]
    figure, axes = new_figure(1, 1, (7, max(1.9, 0.7 + 0.25 * len(shares))), footnote)
    panel, colours = axes[0, 0], distinct_colours(len(cells))
    starts = shares.cumsum(axis=1) - shares
    for cluster, colour in zip(shares, colours, strict=True):
        panel.barh(range(len(shares)), shares[cluster], left=starts[cluster], color=colour)
    name_rows(panel, shares.index)
    panel.set(xlabel="Proportion of the sample's cells", xlim=(0, 1))
    panel.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    entries = [Patch(color=c, label=name) for name, c in zip(shares, colours, strict=True)]
    add_legend(figure, entries, title)
    return figure


@styled
def marker_figure(means: pd.DataFrame, shares: pd.DataFrame) -> Figure:
    """A dot plot. Both are clusters x genes: the mean log expression, and the fraction detected."""
    n_clusters, n_genes = means.shape
    width = 1.5 + 0.17 * n_genes + 0.06 * max(len(str(name)) for name in means.index)
    size = max(4, width), max(2.4, 1.4 + 0.2 * n_clusters)
    figure, axes = new_figure(1, 1, size)
    panel, (y, x) = axes[0, 0], np.indices(means.shape)
    relative = (means / means.max().clip(lower=1e-9)).to_numpy()
    dots = panel.scatter(
        x, y, 90 * shares.to_numpy(), relative, cmap="Blues", vmin=0, vmax=1, ec="#777777", lw=0.3
    )
    panel.set_xticks(range(n_genes), shortened(means.columns, 20), rotation=90)
    panel.set_yticks(range(n_clusters), means.index)
    panel.set(ylabel="Cluster", xlim=(-0.7, n_genes - 0.3), ylim=(n_clusters - 0.3, -0.7))
    title = textwrap.fill("Mean, over the highest cluster's", 18)
    figure.colorbar(dots, label=title, shrink=0.7, aspect=15, pad=0.015)
    sizes = [
        Line2D([], [], color="#777777", marker="o", ls="", ms=np.sqrt(90 * s), label=f"{s:.0%}")
        for s in (0.1, 0.5, 1.0)
    ]
    add_legend(figure, sizes, "Cells")
    return figure


@styled
def checks_figure(shares: np.ndarray, genes: pd.DataFrame) -> Figure:
    """`shares` are the factors', and `genes` has their observed and expected moments."""
    figure, axes = new_figure(1, 3, (3.1, 2.6))
    scree, *moments = axes.flat
    scree.bar(np.arange(len(shares)) + 1, shares, color=BLUE)
    scree.set(xlabel="Factor", title="Each factor's share", ylim=(0, None if shares.any() else 1))
    scree.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    scree.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    titles = {"zeros": "Each gene's share of zeros", "mean": "Each gene's log(1 + mean count)"}
    for panel, (level, title) in zip(moments, titles.items(), strict=True):
        observed, expected = genes[f"observed_{level}"], genes[f"expected_{level}"]
        panel.plot(observed, expected, "o", color=BLUE, ms=2, mew=0, alpha=0.5, rasterized=True)
        panel.axline((observed.mean(),) * 2, slope=1, color="black", linewidth=0.6, linestyle="--")
        panel.set(xlabel="Observed", ylabel="Expected by the fit", title=title)
    return figure
