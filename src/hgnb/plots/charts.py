"""Silhouettes on real and simulated data, and the choice of K."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hgnb.plots.palette import COLOURS
from hgnb.plots.style import RED, add_legend, look, new_figure, styled, title_panels

_SILHOUETTE = "Average silhouette width"


@styled
def silhouette_figure(table: pd.DataFrame, methods: list[str], footnote: str) -> Figure:
    """A panel for each `title`. Colours follow the places in `methods`."""
    panels = dict(list(table.groupby("title", sort=False)))
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    figure, axes = new_figure(-(-len(panels) // columns), columns, (3.7, 2.5), footnote)
    title_panels(axes, list(panels))
    slots = max(4, *map(len, panels.values()))  # so that all bars are equally thick
    for panel, rows in zip(axes.flat, panels.values(), strict=False):
        places, values = np.arange(len(rows)), rows["silhouette"].to_numpy()
        colours = [COLOURS[methods.index(name) % len(COLOURS)] for name in rows["method"]]
        panel.barh(places, values, 0.7, color=colours)
        for place, row in zip(places, rows.itertuples(), strict=True):
            if row.highest > row.lowest:
                panel.plot([row.lowest, row.highest], [place] * 2, "|-", color="#777777", lw=1)
            text = "no value" if np.isnan(row.silhouette) else f"{row.silhouette:.3f}"
            end = np.nanmax([row.highest, 0])
            panel.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center")
        panel.axvline(0, color="black", linewidth=0.6)
        panel.set_yticks(places, list(rows["method"]))
        low, high = np.nanmin([*rows["lowest"], 0]), np.nanmax([*rows["highest"], 0.01])
        panel.set(xlabel=_SILHOUETTE, ylim=(slots - 0.4, -0.6))
        panel.set_xlim(1.05 * low, high + 0.25 * (high - low))
        panel.locator_params("x", nbins=4, steps=[1, 2, 5, 10])
    return figure


@styled
def simulation_figure(
    table: pd.DataFrame, methods: list[str], footnote: str, twins: dict[str, str]
) -> Figure:
    """Looks follow the places in `methods`. A key of `twins` looks like its value, but dashed."""
    looks = {name: look(methods.index(twins.get(name, name))) for name in methods}
    looks |= {name: looks[name] | {"linestyle": "--", "markerfacecolor": "white"} for name in twins}
    sizes, shares = sorted(set(table["cells"])), sorted(set(table["target_zeros"]))
    figure, axes = new_figure(1, len(sizes), (3.6, 3.4), footnote, sharey=True)
    counts = table.groupby("cells")["replicate"].nunique()
    replicates = {size: f"{n} replicate{'s' * (n > 1)}" for size, n in counts.items()}
    title_panels(axes, [f"J = {size:,} cells, {replicates[size]}" for size in sizes])
    present = [name for name in methods if name in set(table["method"])]
    for panel, size in zip(axes.flat, sizes, strict=True):
        for number, name in enumerate(present):
            rows = table[(table["cells"] == size) & (table["method"] == name)]
            style, shift = looks[name], 0.05 * (number - (len(present) - 1) / 2)
            groups = rows.groupby("target_zeros")["silhouette"]
            x = np.arange(len(shares)) + shift
            panel.errorbar(x, groups.mean(), groups.std().fillna(0), lw=0.9, markersize=4, **style)
            each = rows["target_zeros"].map(shares.index) + shift
            panel.scatter(each, rows["silhouette"], 3, style["color"], alpha=0.4, linewidths=0)
            for place, failed in zip(x, groups.size() - groups.count(), strict=True):
                if failed:
                    at_foot = {"transform": panel.get_xaxis_transform(), "rotation": 90}
                    panel.text(
                        place, 0.01, f"{failed} failed", ha="center", c=style["color"], **at_foot
                    )
        panel.set_xticks(range(len(shares)), [f"{share:.0%}" for share in shares])
        panel.set_xlabel("Share of zeros")
    axes[0, 0].set_ylabel(_SILHOUETTE)
    handles = [Line2D([], [], markersize=4, label=n, **looks[n]) for n in present]
    add_legend(figure, handles, "Mean and SD")
    return figure


@styled
def selection_figure(table: pd.DataFrame, model: str = "hGNB") -> Figure:
    note = f"Model: {model}. Bars: two standard errors of the difference from the best K."
    figure, axes = new_figure(1, 1, (4.5, 3.2), note)
    panel, chosen = axes[0, 0], table[table["chosen"]]
    panel.errorbar(table["k"], table["log_likelihood"], 2 * table["standard_error"], **look(0))
    panel.plot(chosen["k"], chosen["log_likelihood"], "o", ms=12, mfc="none", color=RED)
    panel.set(xlabel="Number of factors, K", ylabel="Held-out log-likelihood per entry")
    panel.set(xticks=table["k"], title=f"Chosen: K = {chosen['k'].item()}")
    return figure
