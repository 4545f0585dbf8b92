"""The clusters' samples, markers and names, in words."""

from collections.abc import Iterator

from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.errors import counted, quote
from hgnb.prepare.covariates import is_numeric
from hgnb.prepare.terms import as_term, mentions
from hgnb.steps.arguments import sample_column_of, samples_of
from hgnb.steps.clusters.mixing import uneven_clusters
from hgnb.steps.labels import DOUBLETS, listed_clusters, predicted_names
from hgnb.steps.markers.ranking import SHARE_TO_TEST
from hgnb.steps.markers.tables import LEAST_LOG2_FOLD, LEAST_SHARE, SIGNIFICANCE
from hgnb.steps.names import own_names
from hgnb.steps.names_form import FILE, NO_MARKER
from hgnb.steps.slots import record_of

_MANY_UNEVEN = 0.2


def _about_samples(adata: AnnData) -> Iterator[Note]:
    column = sample_column_of(adata)
    uneven = uneven_clusters(adata.obs["leiden"], samples_of(adata))
    if not uneven:
        return
    share = adata.obs["leiden"].isin(uneven).mean()
    opening = "Clusters follow the samples" if share > _MANY_UNEVEN else "Samples differ in places"
    term = as_term(column)
    formula = adata.uns["hgnb"]["params"].get("cell_covariates", "")
    integrating = (
        f"To compare each type across the samples, run again with --integrate {quote(column)}."
    )
    if "mixing" in record_of(adata, "integration"):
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
        f"{opening}: some are nearly absent from {listed_clusters(adata, uneven)}, "
        f"with {share:.0%} of the cells. {advice}",
    )


def _overview(adata: AnnData) -> Iterator[Note]:
    yield Note(
        "overview",
        "clusters",
        f"{counted(adata.n_obs, 'cell')} from {counted(samples_of(adata).nunique(), 'sample')} "
        f"fall into {counted(adata.obs['leiden'].nunique(), 'cluster')}.",
    )
    yield from _about_samples(adata)
    for name, what in ("leiden", "clusters were"), ("umap", "UMAP was"):
        if not record_of(adata, name):
            yield Note("method", "own results", f"The {what} made or edited outside hgnb.")


def about_markers(adata: AnnData) -> Iterator[Note]:
    yield from _overview(adata)
    record = adata.uns["cluster_names"]
    table, named = record["table"], own_names(adata)
    doubled = [cluster for cluster, name in predicted_names(adata).items() if name == DOUBLETS]
    unmarked = table["cluster"][(table["markers"] == NO_MARKER) & ~table["cluster"].isin(doubled)]
    if len(table) > 1 and len(unmarked):
        text = f"No gene clearly marks {listed_clusters(adata, unmarked)}."
        yield Note("attention", "no marker", text)
    if alike := [listed_clusters(adata, group) for group in record["alike"].values()]:
        text = f"No gene clearly tells apart {', nor '.join(alike)}."
        if record_of(adata, "leiden") and "separations" not in adata.uns["leiden"]:
            text += (
                " Leiden also splits cells that are alike; leave out --resolution to merge them."
            )
        yield Note("attention", "alike clusters", text)
    if ranked := adata.uns.get("rank_genes_groups"):
        sampled = ", with ranks from a sample of the cells" * ("ranks" in ranked["params"])
        yield Note(
            "method",
            "markers",
            f"Genes detected in at least {SHARE_TO_TEST:.0%} of some cluster were compared"
            " by tie-corrected Wilcoxon tests of each cluster against the rest, on "
            f"log(1 + counts scaled to the median total){sampled}, and ranked by the rise in its "
            "mean times the rise in the fraction of cells with the gene. "
            "Clusters were labelled by their best genes with a Benjamini-Hochberg p under "
            f"{SIGNIFICANCE}, a fold change of at least {2**LEAST_LOG2_FOLD}, and "
            f"counts in at least {LEAST_SHARE:.0%} of their cells; ribosomal and "
            "mitochondrial genes came last.",
        )
    if named:
        n_whole = int(table["cluster"].isin(list(named)).sum())
        parts = [f"{n_whole} of the {len(table)} clusters"] * (n_whole > 0)
        parts += [counted(len(named) - n_whole, "subcluster")] * (len(named) > n_whole)
        yield Note("finding", "names", f"You named {', and '.join(parts)}.")
    elif record.get("has_filled_form"):
        text = f"{FILE} has your names for these clusters. To use them, give it as --names."
        yield Note("finding", "unused names", text)
