"""PCA, ZIFA and ZINB-WaVE on an AnnData."""

import warnings
from typing import Any, Literal, NamedTuple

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
from hgnb.steps.arguments import in_place
from hgnb.steps.slots import drop_derived, store
from hgnb.threads import Workers


class _Fit(NamedTuple):
    scores: np.ndarray
    loadings: np.ndarray
    details: dict[str, Any]
    others: dict[str, dict[str, np.ndarray]]  # by the part of the AnnData, and by key


def _logs(problem: Problem, normalize: str, sizes: np.ndarray | None) -> sparse.csr_array:
    if normalize == "raw":
        return log_counts(problem.fitted_counts)
    sizes = library_sizes(problem.counts) if sizes is None else sizes
    counts, scale = problem.fitted_counts, total_count_scale(sizes[problem.cells])
    return log_counts(counts, scale / counts.shape[1] if normalize == "tc_entry" else scale)


def _zifa(values: sparse.csr_array, n_components: int) -> _Fit:
    fit = fit_zifa(values, n_components)
    details = {"lambda": fit.decay, "rounds": fit.rounds, "converged": fit.converged}
    return _Fit(fit.scores, fit.loadings, details, {})


def _zinbwave(problem: Problem, k: int, backend: str, common: bool, threads: int | None) -> _Fit:
    counts, cells, genes = problem.fitted_counts, problem.cells, problem.genes
    arguments = counts, k, problem.cell_design[cells], problem.gene_design[genes], common, threads
    details: dict[str, Any] = {}
    if backend == "r":
        model = in_r.zinbwave(*arguments)
    else:
        model, details["rounds"], details["converged"] = fit_zinbwave(*arguments)
    details |= {"log_likelihood": model.log_likelihood(counts), "penalty": model.penalty()}
    varm, obsm = {"zinbwave_loadings_pi": spread(model.loadings[PI], genes)}, {}
    for name, part in ("mu", MU), ("pi", PI):
        varm[f"zinbwave_beta_{name}"] = spread(model.gene_effects[part], genes)
        obsm[f"zinbwave_gamma_{name}"] = spread(model.cell_effects[part], cells)
    var = {"zinbwave_zeta": spread(model.log_inverse_dispersion, genes)}
    return _Fit(model.scores, model.loadings[MU], details, {"varm": varm, "obsm": obsm, "var": var})


@in_place
def baseline(
    adata: AnnData,
    method: str,
    n_components: int,
    *,
    normalize: Literal["tc", "raw", "tc_entry"] | None = None,
    backend: Literal["python", "r"] = "python",
    dispersion: Literal["common", "gene"] = "common",
    cell_covariates: str | None = None,
    gene_covariates: str | None = None,
    layer: str | None = None,
    top_genes: int | None = None,
    gene_selection: Literal["variance", "residuals"] = "variance",
    sizes: np.ndarray | None = None,
    n_threads: int | None = None,
) -> None:
    """Fit PCA, ZIFA (Pierson and Yau 2015) or ZINB-WaVE (Risso et al. 2018), in place.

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
        For ZINB-WaVE: a formula over the columns of the cells, or of the genes.
    layer, top_genes, gene_selection
        As for `fit`.
    n_threads
        As for `HGNB`.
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
    if method == "zinbwave":
        if normalize not in (None, "raw"):
            raise InputError("ZINB-WaVE models raw counts, so it takes no normalisation.")
        params: dict[str, Any] = {"dispersion": dispersion}
        params |= {
            "cell_covariates": cell_covariates or "~ 1",
            "gene_covariates": gene_covariates or "~ 1",
        }
    else:
        if cell_covariates or gene_covariates or dispersion != "common":
            raise InputError(f"{method} takes no covariates or dispersion. ZINB-WaVE does.")
        params = {"normalize": normalize or "tc"}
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
            fit = _zinbwave(problem, n_components, backend, dispersion == "common", n_threads)
        elif method == "zifa":
            fit = _zifa(_logs(problem, params["normalize"], sizes), n_components)
        else:
            values = _logs(problem, params["normalize"], sizes)
            fit = _Fit(*principal_components(values, n_components), {}, {})
    scores, loadings, details, parts = fit
    parts.setdefault("obsm", {})[f"X_{method}"] = spread(scores, problem.cells)
    parts.setdefault("varm", {})[f"{method}_loadings"] = spread(loadings, problem.genes)
    params |= {"n_components": n_components} | ({"layer": layer} if layer else {})
    drop_derived(adata, f"X_{method}")
    store(adata, method, {"params": params} | provenance(method, backend) | details, **parts)
    if not details.get("converged", True):
        message = f"{method} was still improving when it stopped, after {details['rounds']} rounds."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
