"""The map in an analysis, and its colourings by the user's own columns."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hgnb.graph.umap import UMAP_A, UMAP_B, umap_layout
from hgnb.prepare.covariates import as_groups, is_numeric
from hgnb.steps import analysis_steps
from hgnb.steps.context import Analysis, Colouring, Note
from hgnb.steps.neighbours import DIRECTIONS
from hgnb.steps.neighbours.step import all_alike
from hgnb.threads import Workers

_MOST_COLUMNS, _MOST_LEVELS, _FEW_NUMBERS = 15, 100, 12


def run(analysis: Analysis, random_state: int, n_threads: int | None) -> None:
    adata = analysis.cells
    if all_alike(adata):
        adata.obsm["X_umap"] = np.zeros((adata.n_obs, 2))
    else:
        graph, points = adata.obsp["connectivities"], adata.obsm[DIRECTIONS]
        with Workers(n_threads) as workers:
            adata.obsm["X_umap"] = umap_layout(graph, points, random_state, workers)
    params = {"a": UMAP_A, "b": UMAP_B, "random_state": random_state}
    adata.uns["umap"] = {"params": params | {"use": adata.uns["neighbors"]["params"]["use"]}}


def tell(analysis: Analysis) -> Iterator[Note]:
    if not all_alike(analysis.cells):
        yield Note("method", "map", "The graph was drawn by hgnb's own UMAP (McInnes et al. 2018).")


def _own_columns(analysis: Analysis) -> Iterator[Colouring]:
    """The user's columns, unless they are ids or all alike."""
    taken = {slot for step in analysis_steps().values() for slot in step.writes}
    for name, column in analysis.cells.obs.items():
        if f"obs/{name}" in taken or name == analysis.sample_column:
            continue
        values = column.to_numpy(float, na_value=np.nan) if is_numeric(column) else None
        if values is None or column.nunique(dropna=False) <= _FEW_NUMBERS:
            values = as_groups(column)
            if not 2 <= values.nunique() <= _MOST_LEVELS:
                continue
        yield Colouring(f"column:{name}", "Your metadata", str(name), values)


def show(analysis: Analysis) -> Iterator[Colouring]:
    yield Colouring("sample", "Cells", "Sample", analysis.samples)
    yield from islice(_own_columns(analysis), _MOST_COLUMNS)
