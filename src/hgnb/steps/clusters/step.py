"""The clusters of an analysis, and whether they follow the samples."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import entropy

from hgnb.errors import quote
from hgnb.plots.steps import composition_figure
from hgnb.prepare.covariates import is_numeric
from hgnb.prepare.terms import as_term, mentions
from hgnb.steps.clusters.gaps import about_gaps, clusters_at_gaps, show_gaps
from hgnb.steps.clusters.leiden import leiden_clusters, parted_by_gaps
from hgnb.steps.context import Analysis, Colouring, Note, Section, clusters_named, counted
from hgnb.steps.neighbours.step import all_alike

# A cluster follows the samples if it draws on this share of them at most, as 9 to 1 does of two.
_UNEVEN = 0.7
_CELLS_TO_JUDGE_A_SAMPLE = 5
_MANY_UNEVEN = 0.2


def run(
    analysis: Analysis, resolution: float | None, random_state: int, n_threads: int | None
) -> None:
    if resolution is None:
        clusters_at_gaps(analysis.cells, random_state)
    else:
        leiden_clusters(analysis.cells, resolution, random_state, n_threads)


def uneven_clusters(clusters: pd.Series, samples: pd.Series) -> list[str]:
    """Those that come from few of the samples, once the samples' sizes are allowed for."""
    table = pd.crosstab(clusters, samples)
    table = table.loc[:, table.sum() >= _CELLS_TO_JUDGE_A_SAMPLE]
    if table.shape[1] < 2:
        return []
    sizes, shares = table.sum(axis=1), table / table.sum()
    # A sample says nothing of a cluster in which chance would give it only a cell or two.
    can_tell = np.outer(sizes, table.sum()) / sizes.sum() >= _CELLS_TO_JUDGE_A_SAMPLE
    uneven = []
    for (name, row), telling in zip(shares.iterrows(), can_tell, strict=True):
        telling = telling | (table.loc[name] >= _CELLS_TO_JUDGE_A_SAMPLE).to_numpy()
        if row[telling].any() and np.exp(entropy(row[telling])) <= _UNEVEN * telling.sum():
            uneven.append(str(name))
    return uneven


def _about_samples(analysis: Analysis) -> Iterator[Note]:
    adata, column = analysis.cells, analysis.sample_column
    uneven = uneven_clusters(adata.obs["leiden"], analysis.samples)
    if not uneven:
        return
    share = adata.obs["leiden"].isin(uneven).mean()
    opening = "Clusters follow the samples" if share > _MANY_UNEVEN else "Samples differ in places"
    term = as_term(column)
    formula = adata.uns["hgnb"]["params"].get("cell_covariates", "")
    integrating = (
        f"To compare each type across the samples, run again with --integrate {quote(column)}."
    )
    if "integration" in adata.uns:
        advice = "These remain after integration, so they may be types that some samples lack."
    elif mentions(formula, column):
        advice = (
            "The fit has removed the shift that all of a sample's cells share; this is the rest. "
            f"{integrating}"
        )
    else:
        term = f"C({term})" if is_numeric(adata.obs[column]) else term
        adjusted = f"{formula} + {term}" if formula else f"~ {term}"
        advice = (
            f"That may be biology or batch. {integrating} To remove only what all of a sample's "
            f"cells share, give --cell-covariates {quote(adjusted)}."
        )
    yield Note(
        "attention",
        "clusters follow samples",
        f"{opening}: some are nearly absent from {clusters_named(uneven)} ({share:.0%} of cells). "
        f"{advice}",
    )


def tell(analysis: Analysis) -> Iterator[Note]:
    adata = analysis.cells
    yield Note(
        "overview",
        "clusters",
        f"{counted(adata.n_obs, 'cell')} from {counted(analysis.samples.nunique(), 'sample')} "
        f"fall into {counted(adata.obs['leiden'].nunique(), 'cluster')}.",
    )
    yield from _about_samples(analysis)
    if all_alike(adata):
        yield Note("method", "clusters", "With no factor, the cells were not divided.")
    elif parted_by_gaps(adata):
        yield from about_gaps(adata)
    else:
        yield Note(
            "method",
            "clusters",
            "The graph was clustered by the Leiden algorithm (Traag et al. 2019) at resolution "
            f"{adata.uns['leiden']['params']['resolution']:g}.",
        )


def show(analysis: Analysis) -> Iterator[Section | Colouring]:
    if parted_by_gaps(analysis.cells):
        yield from show_gaps(analysis.cells)
    if (samples := analysis.samples).nunique() > 1:
        shares = composition_figure(pd.crosstab(analysis.cells.obs["leiden"], samples))
        template = '{{ figure(shares, "The clusters that make up each sample.") }}'
        yield Section("samples", "Samples", template, {"shares": shares}, 30)
