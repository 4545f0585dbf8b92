"""PCA, ZIFA and ZINB-WaVE on an AnnData."""

import warnings
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from hgnb.baselines.pca import principal_components
from hgnb.baselines.zifa import fit_zifa
from hgnb.baselines.zinbwave.fitting import fit_zinbwave
from hgnb.baselines.zinbwave.model import MU, PI
from hgnb.errors import ConvergenceWarning, InputError, check_choice
from hgnb.memory import require_memory
from hgnb.prepare.genes import library_sizes, log_counts, total_count_scale
from hgnb.prepare.problem import Problem, prepare_problem, spread
from hgnb.prepare.validation import check_components
from hgnb.rbridge import methods as in_r
from hgnb.rbridge.session import provenance
from hgnb.steps.declaring import THREADS
from hgnb.steps.fit import FITTED_GENES
from hgnb.steps.read import LAYER
from hgnb.steps.slots import drop_derived, on_anndata
from hgnb.threads import Workers

Parts = tuple[np.ndarray, np.ndarray, dict[str, Any]]  # scores, loadings, and the rest


def _logs(problem: Problem, normalize: str, sizes: np.ndarray | None) -> sparse.csr_array:
    if normalize == "raw":
        return log_counts(problem.fitted_counts())
    sizes = library_sizes(problem.counts) if sizes is None else sizes
    counts, scale = problem.fitted_counts(), total_count_scale(sizes[problem.cells])
    return log_counts(counts, scale / counts.shape[1] if normalize == "tc_entry" else scale)


def _zifa(values: sparse.csr_array, n_components: int) -> Parts:
    fit = fit_zifa(values, n_components)
    details = {"lambda": fit.decay, "rounds": fit.rounds, "converged": fit.converged}
    return fit.scores, fit.loadings, details


def _zinbwave(
    adata: AnnData, problem: Problem, k: int, backend: str, common: bool, threads: int | None
) -> Parts:
    counts, cells, genes = problem.fitted_counts(), problem.cells, problem.genes
    arguments = counts, k, problem.cell_design[cells], problem.gene_design[genes], common, threads
    details: dict[str, Any]
    if backend == "r":
        model = in_r.zinbwave(*arguments)
        details = {}
    else:
        model, rounds, converged = fit_zinbwave(*arguments)
        details = {"rounds": rounds, "converged": converged}
    for name, part in ("mu", MU), ("pi", PI):
        adata.varm[f"zinbwave_beta_{name}"] = spread(model.gene_effects[part], genes)
        adata.obsm[f"zinbwave_gamma_{name}"] = spread(model.cell_effects[part], cells)
    adata.varm["zinbwave_loadings_pi"] = spread(model.loadings[PI], genes)
    adata.var["zinbwave_zeta"] = spread(model.log_inverse_dispersion, genes)
    details |= {"log_likelihood": model.log_likelihood(counts), "penalty": model.penalty()}
    return model.scores, model.loadings[MU], details


@on_anndata(LAYER, FITTED_GENES, THREADS)
def baseline(
    adata: AnnData,
    method: str,
    n_components: int,
    *,
    normalize: str | None = None,
    backend: str = "python",
    dispersion: str = "common",
    cell_covariates: str | None = None,
    gene_covariates: str | None = None,
    layer: str | None = None,
    top_genes: int | None = None,
    gene_selection: str = "variance",
    sizes: np.ndarray | None = None,
    n_threads: int | None = None,
) -> None:
    """Fit one of the methods that the paper compares hGNB with, in place.

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts.
    method : "pca", "zifa" or "zinbwave"
    n_components : int
        The number of factors, K.
    normalize : "tc", "raw" or "tc_entry", optional
        For PCA and ZIFA: scale each cell to the mean total before taking logs (the default), or
        not. "tc_entry" scales its total to the mean entry, as Risso et al.'s simulation does.
    backend : "python" or "r"
        For ZINB-WaVE: "r" calls the original package.
    dispersion : "common" or "gene"
        For ZINB-WaVE: one dispersion, or one for each gene.
    cell_covariates, gene_covariates : str, optional
        For ZINB-WaVE: formulas over `obs` and `var`.
    layer, top_genes, gene_selection, n_threads
        As for `fit`.
    sizes : ndarray, cells, optional
        Library sizes for "tc", if they were taken before genes were dropped.

    Writes
    ------
    obsm["X_<method>"] : cells x K
    varm["<method>_loadings"] : genes x K
    uns["<method>"]
        ZINB-WaVE's other parameters go under keys that start with `zinbwave_`.

    Examples
    --------
    >>> hgnb.baseline(adata, "pca", 3)
    >>> adata.obsm["X_pca"].shape[1]
    3
    """
    check_choice("baseline", method, ["pca", "zifa", "zinbwave"])
    check_choice(
        f"backend of {method} named", backend, ["python", "r"][: 1 + (method == "zinbwave")]
    )
    check_choice("dispersion", dispersion, ["common", "gene"])
    if method == "zinbwave":
        if normalize not in (None, "raw"):
            raise InputError("ZINB-WaVE models raw counts, so it takes no normalisation.")
        params = {"dispersion": dispersion}
        params |= {
            "cell_covariates": cell_covariates or "~ 1",
            "gene_covariates": gene_covariates or "~ 1",
        }
    else:
        if cell_covariates or gene_covariates or dispersion != "common":
            raise InputError(f"{method} takes no covariates or dispersion. ZINB-WaVE does.")
        params = {"normalize": normalize or "tc"}
        check_choice("normalisation", params["normalize"], ["raw", "tc", "tc_entry"])
    problem = prepare_problem(
        adata,
        cell_covariates,
        gene_covariates,
        layer=layer,
        top_genes=top_genes,
        gene_selection=gene_selection,
    )
    shape = int(problem.cells.sum()), int(problem.genes.sum())
    check_components(n_components, shape)
    width = 1 if method == "pca" else n_components + problem.cell_design.shape[1]
    needed = 48 * problem.counts.nnz + 32 * width**2 * sum(shape)
    require_memory(needed, f"{method} of {shape[0]:,} cells", "Use fewer genes, cells or factors.")

    with Workers(n_threads):
        if method == "zinbwave":
            parts = _zinbwave(
                adata, problem, n_components, backend, dispersion == "common", n_threads
            )
        elif method == "zifa":
            parts = _zifa(_logs(problem, params["normalize"], sizes), n_components)
        else:
            values = _logs(problem, params["normalize"], sizes)
            parts = *principal_components(values, n_components), {}
    scores, loadings, details = parts
    params |= {"layer": layer} if layer else {}
    drop_derived(adata, f"X_{method}")
    adata.obsm[f"X_{method}"] = spread(scores, problem.cells)
    adata.varm[f"{method}_loadings"] = spread(loadings, problem.genes)
    adata.uns[method] = {"params": {"n_components": n_components, **params}}
    adata.uns[method] |= provenance(method, backend) | details
    if not details.get("converged", True):
        message = f"{method} was still improving when it stopped, after {details['rounds']} rounds."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
