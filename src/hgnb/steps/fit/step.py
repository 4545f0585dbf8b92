"""The fit in an analysis: what it does, tells and shows."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hgnb.errors import ignoring_notes
from hgnb.model.fitting.variational.convergence import furthest
from hgnb.plots.steps import checks_figure
from hgnb.prepare.gene_names import symbols_of
from hgnb.prepare.genes import expressed
from hgnb.prepare.problem import EMPTY_GENES
from hgnb.steps.context import Analysis, Colouring, Note, Section
from hgnb.steps.fit import MOST_FACTORS, factors, saved
from hgnb.steps.fit.moments import gene_moments
from hgnb.steps.genes import CHOSEN
from hgnb.steps.quality import COUNTS, MITO

_CELLS_CHECKED = 1000
_GENES_AT_EACH_END = 6
_CLOSE_CORRELATION = 0.6
_MOST_ON_THE_MAP = 50


def run(
    analysis: Analysis,
    cell_covariates: str | None,
    n_components: int | None,
    top_genes: int,
    gene_selection: str,
    random_state: int,
    n_threads: int | None,
) -> None:
    adata = analysis.cells
    if n_components is None:
        n_genes = min(top_genes, int(expressed(adata.X[:1000], 1, 1).sum()))
        n_components = max(1, min(MOST_FACTORS, adata.n_obs // 2, n_genes // 2))
    settings = {
        "n_components": n_components,
        "cell_covariates": cell_covariates,
        "top_genes": top_genes,
        "noise": "lognormal",
        "random_state": random_state,
    }
    if gene_selection != "variance":  # so that fits saved without this setting are still known
        settings["gene_selection"] = gene_selection
    folder = analysis.folder
    # Every Cell Ranger matrix has empty genes, and the findings say how many genes were fitted.
    with ignoring_notes(EMPTY_GENES):
        if saved.fit_or_restore(adata, CHOSEN, settings, folder, n_threads, analysis.verbose):
            analysis.say(f"  Going on from the fit in {Path(folder or '', saved.FILE)}")


def tell(analysis: Analysis) -> Iterator[Note]:
    adata = analysis.cells
    fit, n_genes = adata.uns["hgnb"], adata.var["hgnb_fitted"].sum()
    formula, in_use = fit["params"].get("cell_covariates"), fit["n_components_in_use"]
    yield Note(
        "finding",
        "factors",
        f"The fit uses {in_use} of {fit['params']['n_components']} factors, on {n_genes:,} of "
        f"{adata.n_vars:,} genes, and adjusts for {formula or 'no covariate'}.",
    )
    if not fit["converged"]:
        text = f"The fit had not converged after {fit['sweeps']} rounds. Try a lower -k."
        yield Note("attention", "not converged", text)
    if in_use == 0:
        text = "The counts support no factor: these cells differ only by noise, so there is no map."
        yield Note("attention", "no factor", text)
    by_residuals = fit["params"].get("gene_selection") == "residuals"
    measure = "Pearson residuals (Lause et al. 2021)" if by_residuals else "log normalised counts"
    yield Note(
        "method",
        "model",
        f"Raw counts of the {n_genes:,} genes with the most variable {measure} "
        "were fitted by variational inference with a Bayesian "
        "Poisson-log-normal factor model, hgnb's extension of the hierarchical gamma-negative "
        f"binomial model (Dadaneh et al. 2020), with a size factor for each cell and "
        f"{f'the covariates {formula}' if formula else 'no covariates'}. "
        f"Of {fit['params']['n_components']} factors, {in_use} were retained"
        f"{'' if fit['converged'] else '; the fit had not converged'}.",
    )


def _follows(cells: pd.DataFrame, samples: pd.Series, scores: pd.Series) -> list[str]:
    """What else than biology a factor may stand for."""
    measures = {"depth": np.log(cells[COUNTS])}
    if MITO in cells:
        measures["mitochondrial share"] = cells[MITO]
    measures["sample"] = scores.groupby(samples, observed=True).transform("mean")
    varied = {name: values for name, values in measures.items() if values.nunique() > 1}
    found = {name: scores.corr(values) for name, values in varied.items()}
    return [f"{name} (r = {r:.2f})" for name, r in found.items() if abs(r) > _CLOSE_CORRELATION]


def show(analysis: Analysis) -> Iterator[Section | Colouring]:
    adata, here = analysis.cells, Path(__file__)
    fit, genes = adata.uns["hgnb"], factors.top_genes(adata, _GENES_AT_EACH_END)
    genes["symbol"] = symbols_of(adata.var)[adata.var_names.get_indexer(genes["gene"])]
    for gene in genes.itertuples():  # markers have the first places
        yield Colouring(f"gene:{gene.gene}", "Genes", gene.symbol, gene.gene, place=100 + gene.rank)
    rows: list[dict[str, Any]] = []
    samples = analysis.samples
    for number in range(1, fit["n_components_in_use"] + 1):
        scores, own = adata.obsm["X_hgnb"][:, number - 1], genes[genes["factor"] == number]
        if number <= _MOST_ON_THE_MAP:
            yield Colouring(f"factor:{number}", "Factors", f"Factor {number}", scores, "diverging")
        row = {end: own[own["direction"] == end].to_dict("records") for end in ("up", "down")}
        row["follows"] = _follows(adata.obs, samples, pd.Series(scores, adata.obs_names))
        rows.append(row | {"number": number, "share": fit["variance_share"][number - 1]})
    yield Section("factors", "Factors", here.with_name("factors.html"), {"factors": rows}, 2)

    checked = np.sort(np.random.default_rng(0).permutation(adata.n_obs)[:_CELLS_CHECKED])
    contents = {
        "fit": fit,
        "progress": furthest(fit["diagnostics"]),
        "n_checked": len(checked),
        "moments": checks_figure(fit["variance_share"], gene_moments(adata[checked])),
    }
    yield Section("checks", "Checks of the fit", here.with_name("checks.html"), contents, 80)
