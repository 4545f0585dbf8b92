"""The paper's six figures, with its own panels and methods."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from hgnb.plots import charts, fits, trajectories
from hgnb.plots.plate import plate_figure
from hgnb.plots.style import message_figure
from hgnb.study.lineages.cell_types import types_on_tree
from hgnb.study.outputs.stored import labels_of, read_tables
from hgnb.study.plan.figures import FIGURE_4, FIGURE_5
from hgnb.study.plan.methods import METHODS, PAPERS_HGNB
from hgnb.study.report import figures
from hgnb.study.report.figures import Drawer, Titles

_NAMES = {METHODS[PAPERS_HGNB].label: "hGNB"}
_LABELS = [_NAMES.get(method.label, method.label) for method in METHODS.values()]
_BARS = "pca_raw", "pca_tc", "zifa_raw", "zifa_tc", "zinbwave", PAPERS_HGNB


def _with_methods(table: pd.DataFrame, keys: tuple[str, ...]) -> pd.DataFrame:
    rows = table[table["method"].isin([METHODS[key].label for key in keys])]
    return rows.replace({"method": _NAMES})


def figure_2(paths: list[Path], titles: Titles) -> Figure:
    genes = read_tables(paths).query("method == @PAPERS_HGNB")
    return fits.means_figure(genes, f"{titles['s1ca1']['title']}: {genes['data'].iloc[0]}.")


def figure_3(paths: list[Path], titles: Titles, origin: str = "") -> Figure:
    table = _with_methods(read_tables(paths), (*FIGURE_4, "pca_tc_entry", "zifa_tc_entry"))
    footnote = origin + figures.simulation_footnote(table, titles)
    return charts.simulation_figure(table, _LABELS, footnote, figures.TWINS)


def figure_4(paths: list[Path], titles: Titles) -> Figure:
    return figures.embedding(paths, titles, _NAMES)


def figure_5(paths: list[Path], titles: Titles, origin: str = "") -> Figure:
    table = _with_methods(read_tables(paths), _BARS)
    table = pd.concat([table[table["dataset"] == name] for name in FIGURE_5])
    table, footnote = figures.titled_silhouettes(table, titles)
    return charts.silhouette_figure(table, _LABELS, origin + footnote)


def figure_6(paths: list[Path], titles: Titles) -> Figure:
    adata = figures.read_fit(paths[0])
    footnote = figures.cells_shown(adata, titles, adata.n_obs)[1]
    if "slingshot" not in adata.uns:
        return message_figure(adata.uns["study"]["no_lineages"], footnote)
    types = types_on_tree(adata.obs, labels_of(adata)).to_dict()
    return trajectories.tree_figure(adata, types, f"{footnote} From the first seed.")


DRAWERS: dict[str, Drawer] = {
    "figure_1": lambda paths, titles: plate_figure(),
    "figure_2": figure_2,
    "figure_3": figure_3,
    "figure_4": figure_4,
    "figure_5": figure_5,
    "figure_6": figure_6,
}
