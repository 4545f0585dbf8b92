"""The fit and the doublets, in words."""

from collections.abc import Iterator

from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.errors import counted, listed
from hgnb.model.doublets.clusters import SUSPECT
from hgnb.steps.doublets import doublet_groups
from hgnb.steps.labels import listed_clusters
from hgnb.steps.quality.filtering import losses_of

_MANY_DOUBLETS = 0.15
_RANKINGS = {
    "residuals": "Pearson residuals (Lause et al. 2021)",
    "variance": "log normalised counts",
}
_HGNB = "the hierarchical gamma-negative binomial model (Dadaneh et al. 2020)"
_EXTENSION = f"a Bayesian Poisson-log-normal factor model, hgnb's extension of {_HGNB}"


def about_fit(adata: AnnData) -> Iterator[Note]:
    fit, n_genes = adata.uns["hgnb"], adata.var["hgnb_fitted"].sum()
    params, in_use = fit["params"], fit["n_components_in_use"]
    is_variational = params["sampler"] == "variational"
    formula = params.get("cell_covariates") or ", ".join(fit["cell_covariates"][1:])
    yield Note(
        "finding",
        "factors",
        f"The fit uses {in_use} of {params['n_components']} factors, on {n_genes:,} of "
        f"{adata.n_vars:,} genes, and adjusts for {formula or 'no covariate'}.",
    )
    if not fit["converged"]:
        steps = f"{fit['sweeps']} {'rounds' if is_variational else 'sweeps'}"
        text = f"The fit had not converged after {steps}. Try a lower -k."
        yield Note("attention", "not converged", text)
    if in_use == 0:
        text = "The counts support no factor: the cells differ only by noise, so there is no UMAP."
        yield Note("attention", "no factor", text)
    genes = f"{n_genes:,} genes"
    if "top_genes" in params:
        ranking = _RANKINGS[params.get("gene_selection", "variance")]
        genes = f"the {n_genes:,} most highly variable genes, by their {ranking},"
    projected = ""
    if "n_fitted" in fit:
        projected = (
            f" The genes were chosen and fitted on a sketch of {fit['n_fitted']:,} of the "
            f"{fit['shape'][0]:,} cells, which favours unusual ones, and every cell was projected."
        )
    yield Note(
        "method",
        "model",
        f"Raw counts of {genes} were fitted by "
        f"{'variational inference' if is_variational else 'Markov chain Monte Carlo'} with "
        f"{_HGNB if params['noise'] == 'gamma' else _EXTENSION}, with a size factor for each cell "
        f"and {f'the covariates {formula}' if formula else 'no covariates'}. "
        f"Of {params['n_components']} factors, {in_use} were retained"
        f"{'' if fit['converged'] else '; the fit had not converged'}.{projected}",
    )


def _about_clusters_of_doublets(adata: AnnData) -> Iterator[Note]:
    cells, whole = adata.obs, doublet_groups(adata, "leiden")
    others = cells[~cells["leiden"].isin(whole)]
    parts = [n for n in doublet_groups(adata, "leiden_fine") if others["leiden_fine"].eq(n).any()]
    found = {"cluster": whole, "subcluster": parts}
    if named := " and ".join(listed(noun, names) for noun, names in found.items() if names):
        text = f"Doublets make up most of {named}: the cells have the markers of two types at once."
        yield Note("attention", "cluster of doublets", text)
    rates = others.groupby("leiden", observed=True)["predicted_doublet"].mean()
    if len(doubtful := rates.index[rates > 0.5]):
        text = (
            f"Most cells of {listed_clusters(adata, doubtful)} are flagged as doublets. Look for "
            "the markers of two types there, since large or intermediate cells score high too."
        )
        yield Note("attention", "flagged cluster", text)


def about_doublets(adata: AnnData) -> Iterator[Note]:
    cells, record = adata.obs, adata.uns["doublets"]
    flagged = cells["predicted_doublet"]
    if adata.uns["analysis"]["params"]["drop_doublets"]:
        outcome = f"removed ({counted(losses_of(adata).get('doublet', 0), 'cell')})"
    else:
        outcome = f"flagged and kept ({counted(flagged.sum(), 'cell')})"
        text = f"Flagged as doublets, and kept: {flagged.sum():,} ({flagged.mean():.1%})."
        yield Note("finding", "doublets", text)
    yield from _about_clusters_of_doublets(adata)
    if flagged.mean() > _MANY_DOUBLETS:
        text = f"{flagged.mean():.0%} of cells are flagged as doublets, more than is usual."
        yield Note("attention", "many doublets", text)
    origin = "set by hand" if record.get("threshold_was_given") else "chosen from the data"
    revised = ""
    if record.get("by_block"):
        origin = "chosen in each sample, of which this is the median"
        revised = " Scores were lowered where, over all samples, such cells were denser than pairs."
    if "in_clusters" in record and not record["threshold_was_given"]:
        origin += f", or above {SUSPECT} in a group with the exclusive markers of two types"
    yield Note(
        "method",
        "doublets",
        f"To score doublets, {record['n_simulated']:,} random pairs of cells "
        "were summed, downsampled and projected on the fit. A logistic regression told them "
        "from real cells by their neighbours and library sizes, and cells that scored above "
        f"{record['params']['threshold']}, a threshold {origin}, were {outcome}.{revised}",
    )
