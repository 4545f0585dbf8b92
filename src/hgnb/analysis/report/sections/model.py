"""The sections on the factors, and on the checks of the fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Colouring, Section
from hgnb.model.fitting.variational.convergence import furthest
from hgnb.plots.drawing import Plot
from hgnb.prepare.gene_names import symbols_of
from hgnb.steps.arguments import samples_of
from hgnb.steps.fit.inspection import top_genes
from hgnb.steps.fit.moments import gene_moments
from hgnb.steps.quality.metrics import COUNTS, MITO

_CELLS_CHECKED = 1000
_GENES_AT_EACH_END = 6
_CLOSE_CORRELATION = 0.6
_MOST_ON_THE_UMAP = 50


def _follows(cells: pd.DataFrame, samples: np.ndarray, scores: pd.Series) -> list[str]:
    """What else than biology a factor may stand for. `samples` has each cell's as a code."""
    covariates = {"depth": np.log(cells[COUNTS])}
    if MITO in cells:
        covariates["mitochondrial percentage"] = cells[MITO]
    means = np.bincount(samples, scores) / np.bincount(samples)
    covariates["sample"] = pd.Series(means[samples], scores.index)
    varied = {name: values for name, values in covariates.items() if values.max() > values.min()}
    found = {name: scores.corr(values) for name, values in varied.items()}
    return [f"{name} (r = {r:.2f})" for name, r in found.items() if abs(r) > _CLOSE_CORRELATION]


def show_fit(adata: AnnData) -> Iterator[Section | Colouring]:
    fit, genes = adata.uns["hgnb"], top_genes(adata, _GENES_AT_EACH_END)
    genes["symbol"] = symbols_of(adata.var)[adata.var_names.get_indexer(genes["gene"])]
    for gene in genes.itertuples():  # markers have the first places
        yield Colouring(f"gene:{gene.gene}", "Genes", gene.symbol, gene.gene, place=100 + gene.rank)
    by_end: dict[tuple[int, str], list[dict[str, Any]]] = {}
    for listed in genes.to_dict("records"):
        by_end.setdefault((listed["factor"], listed["direction"]), []).append(listed)
    rows: list[dict[str, Any]] = []
    samples = samples_of(adata).array.codes
    for number in range(1, fit["n_components_in_use"] + 1):
        scores = adata.obsm["X_hgnb"][:, number - 1]
        if number <= _MOST_ON_THE_UMAP:
            yield Colouring(f"factor:{number}", "Factors", f"Factor {number}", scores, "diverging")
        row: dict[str, Any] = {end: by_end.get((number, end), []) for end in ("up", "down")}
        row["follows"] = _follows(adata.obs, samples, pd.Series(scores, adata.obs_names))
        rows.append(row | {"number": number, "share": fit["variance_share"][number - 1]})
    yield Section("factors", "Factors", {"factors": rows}, 2)

    checked = np.sort(np.random.default_rng(0).permutation(adata.n_obs)[:_CELLS_CHECKED])
    contents = {
        "fit": fit,
        "progress": fit["params"]["sampler"] == "variational" and furthest(fit["diagnostics"]),
        "n_checked": len(checked),
        "moments": Plot("steps.checks_figure", fit["variance_share"], gene_moments(adata[checked])),
    }
    yield Section("checks", "Checks of the fit", contents, 80)
