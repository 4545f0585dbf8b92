"""Clusters, the lineage tree, its curves and pseudotime."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from hgnb.io.lineages import firm_parts, gap_edges, paths_of, support_of
from hgnb.plots.labels import label_points
from hgnb.plots.palette import shortened
from hgnb.plots.style import GREY, RED, add_legend, new_figure, scatter_groups, styled, title_panels
from hgnb.prepare.covariates import as_labels

_HALO = [withStroke(linewidth=2.5, foreground="white")]
_DASHES: list[Any] = ["-", "--", "-.", ":"]


def _plane(values: np.ndarray) -> np.ndarray:
    return np.pad(values, ((0, 0), (0, 1)))[:, :2]


def _node_style(name: str, paths: dict[str, list[str]]) -> dict[str, Any]:
    is_start = any(path[0] == name for path in paths.values())
    shape = "square" if any(path[-1] == name for path in paths.values()) else "round"
    fill, ink = ("black", "white") if is_start else ("white", "black")
    box = {"boxstyle": f"{shape},pad=0.25", "facecolor": fill, "linewidth": 0.8}
    return {"fontsize": 6, "color": ink, "bbox": box}


def _draw_support(panel: Axes, traced: AnnData, cell_types: dict[str, str]) -> None:
    """The tree as a diagram with a row for each lineage, so that every number has its own place."""
    paths, support, firm = paths_of(traced), support_of(traced), firm_parts(traced)
    gaps = gap_edges(traced)
    places: dict[str, tuple[float, float]] = {}
    for row, path in enumerate(sorted(paths.values())):
        places = {name: (step, row) for step, name in enumerate(path)} | places
    for name, (x, y) in places.items():
        style = _node_style(name, paths)
        panel.text(x, y, shortened([name], 8)[0], ha="center", va="center", **style)
        if cell_types:
            under: dict[str, Any] = {"ha": "center", "va": "top", "path_effects": _HALO}
            panel.text(x, y + 0.25, shortened([cell_types[name]], 10)[0], fontsize=6, **under)
    for part, share in support.items():
        (left, top), (x, y) = places[part[0]], places[part[-1]]
        number: dict[str, Any] = {"fontsize": 7, "weight": "bold" if part in firm else "normal"}
        if len(part) == 2:
            line = ("-", 1.6) if part in firm else (":", 0.9)
            bend = [left, left + 0.3, left + 0.3, x], [top, top, y, y]
            colour, text = (GREY, "gap") if part in gaps else ("black", f"{100 * share:.0f}")
            panel.plot(*bend, color=colour, linestyle=line[0], linewidth=line[1])
            panel.text(left + 0.55, y - 0.08, text, ha="center", **number)
        else:
            verdict = "firm" if part in firm else "not firm"
            text = f"{100 * share:.0f}, {verdict}"
            panel.text(x + 0.3, y, text, va="center", color=RED, **number)
    panel.set(xlim=(-0.4, max(map(len, paths.values())) + 0.4), ylim=(len(paths) - 0.3, -0.6))
    panel.set_axis_off()


def _lineage_panels(traced: AnnData, footnote: str) -> tuple[Figure, np.ndarray]:
    titles, paths = ["Minimum spanning tree", "Principal curves"], paths_of(traced)
    if not support_of(traced):
        figure, axes = new_figure(1, 2, (4.6, 4.6), footnote, sharex=True, sharey=True)
        title_panels(axes, titles)
        return figure, axes[0]
    footnote += (
        f" Numbers in (c) are the percentage of {traced.uns['slingshot']['params']['support']:,} "
        "resamples that have the edge (black) or the end (orange). Firm ones, in bold, come back "
        "more often than under a Gaussian null. Other edges are dotted, and a gap has next to no "
        "cell along it."
    )
    heights = 4.6, 0.6 + 0.45 * len(paths)
    size = max(4.6, 0.3 * max(map(len, paths.values()))), sum(heights) / 2
    figure, axes = new_figure(2, 2, size, footnote.strip(), height_ratios=heights)
    for panel in axes[1]:
        panel.remove()
    panels = np.array([*axes[0], figure.add_subplot(axes[0, 0].get_gridspec()[1, :])])
    panels[1].sharex(panels[0])
    panels[1].sharey(panels[0])
    title_panels(panels, [*titles, "Support"])
    return figure, panels


def _draw_tree(
    traced: AnnData, cell_types: dict[str, str], rows: Any, tree: Axes, *others: Axes
) -> tuple[list[Line2D], list[tuple[str, np.ndarray, dict[str, Any]]]]:
    """The cells in each panel, and the tree in the first. Returns the legend, and the nodes."""
    paths, plane = paths_of(traced), _plane(traced.obsm["X_mds"])
    clusters = as_labels(traced.obs[traced.uns["slingshot"]["params"]["clusters"]])
    names = sorted(set().union(*paths.values()), key=lambda name: (len(name), name))
    centres = {name: plane[(clusters == name).to_numpy()].mean(axis=0) for name in names}
    captions = {name: f"{name}: {cell_types[name]}" if cell_types else name for name in names}
    groups = pd.Categorical(clusters.iloc[rows].map(captions), list(captions.values()))
    plane = plane[rows]
    for panel in tree, *others:
        handles = scatter_groups(panel, plane[:, 0], plane[:, 1], groups, "unassigned or left out")
        panel.set(xlabel="MDS axis 1", ylabel="MDS axis 2")
    for edge in dict.fromkeys(edge for path in paths.values() for edge in pairwise(path)):
        tree.plot(*np.transpose([centres[name] for name in edge]), "k.-", linewidth=1, markersize=3)
    return handles, [(name, centres[name], _node_style(name, paths)) for name in names]


@styled
def tree_figure(traced: AnnData, cell_types: dict[str, str], footnote: str) -> Figure:
    """The minimum spanning tree alone."""
    figure, axes = new_figure(1, 1, (5.4, 5.2), footnote)
    handles, nodes = _draw_tree(traced, cell_types, slice(None), axes[0, 0])
    add_legend(figure, handles, "Cluster: cell type")
    figure.draw_without_rendering()
    label_points(axes[0, 0], nodes)
    return figure


@styled
def lineage_figure(
    traced: AnnData, cell_types: dict[str, str], footnote: str, rows: Any = slice(None)
) -> Figure:
    """Of the result of `lineage`. Only `rows` are drawn, and cells off the tree are grey."""
    curves, paths = traced.uns["slingshot"]["curves"], paths_of(traced)
    figure, (tree, smooth, *diagram) = _lineage_panels(traced, footnote)
    handles, nodes = _draw_tree(traced, cell_types, rows, tree, smooth)
    tips = []
    for number, (name, path) in enumerate(paths.items()):
        line, dashes = _plane(curves[name]), _DASHES[number % len(_DASHES)]
        smooth.plot(*line.T, color="black", linestyle=dashes, linewidth=1.3, path_effects=_HALO)
        tips.append((f"L{number + 1}", line[-1], {"weight": "bold", "path_effects": _HALO}))
        caption = f"L{number + 1}, to {cell_types.get(path[-1], path[-1])}"
        handles.append(Line2D([], [], color="black", linestyle=dashes, label=caption))
    for panel in diagram:
        _draw_support(panel, traced, cell_types)
    add_legend(figure, handles, "Cluster: cell type" if cell_types else "Cluster")
    figure.draw_without_rendering()
    label_points(tree, nodes)
    label_points(smooth, tips)
    return figure


@styled
def pseudotime_figure(
    pseudotime: pd.DataFrame,
    clusters: pd.Series,
    cell_types: dict[str, str],
    paths: dict[str, list[str]],
    labels: pd.Series,
    footnote: str,
) -> Figure:
    columns = min(len(paths), 3)
    size = 3.6, max(2.6, 1 + 0.2 * max(map(len, paths.values())))
    figure, axes = new_figure(-(-len(paths) // columns), columns, size, footnote, sharex=True)
    ends = [cell_types[path[-1]] for path in paths.values()]
    title_panels(axes, [f"L{number + 1}, to {end}" for number, end in enumerate(ends)])
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(clusters))
    groups = pd.Categorical(labels)
    for panel, (name, path) in zip(axes.flat, paths.items(), strict=False):
        places = pd.Index(path).get_indexer(clusters.astype(str))
        rows = np.where(places < 0, len(path), places) + jitter
        handles = scatter_groups(panel, pseudotime[name].to_numpy(), rows, groups)
        panel.set_yticks(range(len(path) + 1), [*(f"{c}: {cell_types[c]}" for c in path), "others"])
        panel.set(xlabel="Pseudotime", ylabel="Cluster", ylim=(len(path) + 0.5, -0.5))
        panel.tick_params(labelbottom=True)
    add_legend(figure, handles, str(labels.name))
    return figure


@styled
def co_clustering_figure(similarity: np.ndarray, clusters: np.ndarray, footnote: str) -> Figure:
    """The cells must be in the order of their `clusters`."""
    figure, axes = new_figure(1, 1, (6, 5.2), footnote)
    panel = axes[0, 0]
    image = panel.imshow(similarity, cmap="Blues", vmin=0, vmax=1)
    names, first, sizes = np.unique(clusters, return_index=True, return_counts=True)
    names = np.where(names == "-1", "none", names)
    ticks = sorted(zip(first + sizes / 2 - 0.5, names, strict=True))
    # Neighbours are named on opposite sides, since small clusters leave no room on one.
    for axis in panel.xaxis, panel.yaxis:
        axis.set_ticks(*zip(*ticks[::2], strict=True))
        if len(ticks) > 1:
            axis.set_ticks(*zip(*ticks[1::2], strict=True), minor=True)
    panel.tick_params(which="minor", left=False, bottom=False, labelleft=False, labelbottom=False)
    panel.tick_params(which="minor", right=True, top=True, labelright=True, labeltop=True)
    panel.tick_params(which="both", labelsize=6)
    panel.tick_params("x", which="both", labelrotation=90)
    for edge in first[first > 0]:
        panel.axhline(edge - 0.5, color="#999999", linewidth=0.3)
        panel.axvline(edge - 0.5, color="#999999", linewidth=0.3)
    panel.set(xlabel="Cells, by RSEC cluster", ylabel="Cells, by RSEC cluster")
    figure.colorbar(image, label="Share of sequences that join the two cells", shrink=0.7)
    return figure
