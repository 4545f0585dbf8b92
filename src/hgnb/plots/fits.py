"""Goodness of fit, and the course of the sampling."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgnb.plots.palette import COLOURS
from hgnb.plots.style import add_legend, new_figure, point_size, styled, title_panels

_LOESS = "#D7191C"
_LEVELS = {"mean": "log(1 + mean count)", "zeros": "share of zeros"}
_TRACES = {
    "log_likelihood": "Log-likelihood",
    "mean_log_mean": "Mean log-mean",
    "median_dispersion": "Median dispersion",
}


def _draw_differences(panel: Axes, genes: pd.DataFrame, level: str) -> None:
    observed, expected = genes[f"observed_{level}"], genes[f"expected_{level}"]
    average = ((observed + expected) / 2).to_numpy()
    size, order = point_size(len(genes)) / 2, average.argsort()
    panel.scatter(average, observed - expected, size, "#555555", alpha=0.4, lw=0, rasterized=True)
    panel.axhline(0, color="black", linewidth=0.6, linestyle="--")
    panel.plot(average[order], genes[f"loess_{level}"].to_numpy()[order], color=_LOESS)
    panel.set(xlabel="Average of observed and expected", ylabel="Observed - expected")
    panel.tick_params(labelbottom=True)


@styled
def means_figure(genes: pd.DataFrame, footnote: str) -> Figure:
    """The mean-difference plot of one fit's means."""
    figure, axes = new_figure(1, 1, (4.8, 3.8), footnote)
    title_panels(axes, [f"Each gene's {_LEVELS['mean']}"])
    _draw_differences(axes[0, 0], genes, "mean")
    return figure


@styled
def mean_difference_figure(fits: dict[str, pd.DataFrame], footnote: str) -> Figure:
    figure, axes = new_figure(len(fits), 2, (3.3, 2.5), footnote, sharex="col", sharey="col")
    title_panels(axes, [f"{name}\n{level}" for name in fits for level in _LEVELS.values()])
    for row, genes in zip(axes, fits.values(), strict=True):
        for panel, level in zip(row, _LEVELS, strict=True):
            _draw_differences(panel, genes, level)
    gene = Line2D([], [], color="#555555", marker=".", linestyle="", label="gene")
    add_legend(figure, [gene, Line2D([], [], color=_LOESS, label="loess")])
    return figure


@styled
def trace_figure(records: dict[str, dict], footnote: str) -> Figure:
    """`records` are the fits' `uns["hgnb"]`."""
    figure, axes = new_figure(len(_TRACES), len(records), (3.9, 1.7), footnote, sharex="col")
    verdicts = {True: "converged", False: "not converged"}
    title_panels(axes[0], [f"{name}: {verdicts[r['converged']]}" for name, r in records.items()])
    for column, record in zip(axes.T, records.values(), strict=True):
        # A chain that moved on late has discarded more than its burn-in.
        draws = record["diagnostics"]["log_likelihood"].get("draws")
        burn_in = record["params"]["burn_in"] if draws is None else record["sweeps"] - draws
        for panel, (name, label) in zip(column, _TRACES.items(), strict=True):
            chains = np.asarray(record["traces"][name])
            for number, chain in enumerate(chains):
                panel.plot(np.arange(len(chain)) + 1, chain, color=COLOURS[number % 8], lw=0.5)
            settled = chains[:, burn_in // 10 :]
            margin = 0.1 * np.ptp(settled) or 1.0
            panel.set_ylim(settled.min() - margin, settled.max() + margin)
            panel.axvspan(0, burn_in, color="#EEEEEE", zorder=0)
            panel.ticklabel_format(axis="y", style="plain", useOffset=False)
            panel.set_ylabel(label)
        column[-1].set_xlabel("Sweep (burn-in shaded; its start may be off the scale)")
    figure.align_ylabels()
    return figure
