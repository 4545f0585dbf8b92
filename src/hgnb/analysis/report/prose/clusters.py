"""The integration, the kNN graph, the clusters, the UMAP and the markers, in words."""

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.clustering import agglomeration, overclustering
from hgnb.clustering.separation import LEAST_SEPARATION
from hgnb.errors import counted, listed, quote
from hgnb.graph.neighbours import MOST_FOR_EXACT_SEARCH
from hgnb.prepare.covariates import is_numeric
from hgnb.prepare.terms import as_term, mentions
from hgnb.steps import names
from hgnb.steps.arguments import sample_column_of, samples_of
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.clusters.mixing import kept_apart, mixing_tables, uneven_clusters
from hgnb.steps.markers.ranking import SHARE_TO_TEST
from hgnb.steps.markers.tables import LEAST_LOG2_FOLD, LEAST_SHARE, SIGNIFICANCE
from hgnb.steps.neighbors import DIRECTIONS, all_alike
from hgnb.steps.slots import record_of

_MANY_UNEVEN = 0.2


def about_integration(adata: AnnData) -> Iterator[Note]:
    if "mixing" not in (record := adata.uns["integration"]):
        return  # the clusters are of another embedding
    tables = mixing_tables(adata)
    changes = (
        f"of {column!r} from {table['before'].iloc[0]:.0%} to {table['after'].iloc[0]:.0%}"
        for column, table in tables.items()
    )
    text = f"Integration took the mixing {', and '.join(changes)} of what chance would give."
    yield Note("finding", "integrated", text)
    if apart := kept_apart(adata):
        largest = max(apart, key=lambda row: row["cells"])
        where = listed("cluster", dict.fromkeys(row["cluster"] for row in apart))
        yield Note(
            "finding",
            "kept apart",
            f"Integration kept {counted(sum(row['cells'] for row in apart), 'cell')} apart, in "
            f"{where}, since other batches have no such type. In cluster {largest['cluster']} they "
            f"have {largest['genes']}, and are nearly absent where {largest['column']!r} is "
            f"{largest['lacking']}.",
        )
    if len(unlike := record["unlike"]):
        first, where = unlike.iloc[0], listed("cluster", unlike["cluster"].unique())
        yield Note(
            "attention",
            "merged unlike cells",
            f"Integration merged cells that were far apart, in {where}. "
            f"In cluster {first['cluster']}, the cells of {first['first']!r} have "
            f"{first['first_genes']}, and those of {first['second']!r} have "
            f"{first['second_genes']}. If the batches hold different types, give --integrate none.",
        )
    matching = (
        " Each batch's cells were first classified among the other batches' clusters, and checked "
        "for their markers. Clusters with no counterpart were kept out of Harmony, and "
        "counterparts that it left apart were shifted to their common mean."
    )
    yield Note(
        "method",
        "integration",
        "For the kNN graph, clusters and UMAP, the scores were integrated across "
        f"{' and '.join(map(repr, tables))} by Harmony (Korsunsky et al. 2019)."
        f"{matching * ('apart' in record)} The counts were not changed.",
    )


def _about_graph(params: dict[str, Any], n_cells: int) -> Note:
    distance = f"Euclidean distance in {params['use_rep']}"
    if params["use_rep"] == DIRECTIONS:
        distance = (
            "the angle between their scores once each factor had been divided by the root of its "
            "standard deviation"
        )
    number = f"{params['n_neighbors']}{' approximate' * (n_cells > MOST_FOR_EXACT_SEARCH)}"
    text = f"A kNN graph linked each cell to its {number} nearest neighbours, by {distance}."
    return Note("method", "graph", text)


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
        f"{opening}: some are nearly absent from {listed('cluster', uneven)} "
        f"({share:.0%} of cells). {advice}",
    )


def _about_subclusters(adata: AnnData) -> Iterator[Note]:
    numbers = adata.obs.groupby("leiden", observed=True)[SUBCLUSTERS].nunique()
    if len(continua := numbers.index[numbers > 1]):
        yield Note(
            "finding",
            "continua",
            f"No density valley divides {listed('cluster', continua)} any further. The "
            f"subclusters, such as {continua[0]}.1, are parts of a continuum.",
        )
    yield Note(
        "method",
        "clusters",
        "The shared nearest neighbour (SNN) graph was over-clustered by the Leiden algorithm "
        f"(Traag et al. 2019) at resolution {overclustering.RESOLUTION}. Tight groups of up to "
        f"{agglomeration.LARGEST_SMALL_GROUP} cells that lay "
        f"{agglomeration.FEWEST_DEVIATIONS} standard deviations beyond the cells around them "
        "became subclusters too. Subclusters were merged "
        f"until every pair had a cross-validated separation of at least {LEAST_SEPARATION} on "
        "Fisher's discriminant, and either a density valley between them or such a group on one "
        "side. Cells on borders were then placed by linear discriminant analysis.",
    )


def about_clusters(adata: AnnData) -> Iterator[Note]:
    params = adata.uns["leiden"]["params"]
    if all_alike(adata, params["use"]):
        yield Note("method", "clusters", "With no factor, the cells were not divided.")
        return
    yield _about_graph(params, adata.n_obs)
    if "separations" in adata.uns["leiden"]:
        yield from _about_subclusters(adata)
    else:
        text = "The kNN graph was clustered by the Leiden algorithm (Traag et al. 2019)"
        yield Note("method", "clusters", f"{text} at resolution {params['resolution']:g}.")


def about_umap(adata: AnnData) -> Iterator[Note]:
    if not all_alike(adata, use := adata.uns["umap"]["params"]["use"]):
        text = f"The UMAP (McInnes et al. 2018) of a kNN graph of {use} was computed by hgnb."
        yield Note("method", "map", text)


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
    table, named = record["table"], names.own_names(adata)
    if len(table) > 1 and len(unmarked := table["cluster"][table["markers"] == names.NO_MARKER]):
        text = f"No gene clearly marks {listed('cluster', unmarked)}."
        yield Note("attention", "no marker", text)
    if alike := [listed("cluster", group) for group in record["alike"].values()]:
        text = f"No gene clearly tells apart {', nor '.join(alike)}."
        if record_of(adata, "leiden") and "separations" not in adata.uns["leiden"]:
            text += (
                " Leiden also splits cells that are alike; leave out --resolution to merge them."
            )
        yield Note("attention", "alike clusters", text)
    if "rank_genes_groups" in adata.uns:
        yield Note(
            "method",
            "markers",
            f"Genes detected in at least {SHARE_TO_TEST:.0%} of some cluster were compared"
            " by tie-corrected Wilcoxon tests of each cluster against the rest, on "
            "log(1 + counts scaled to the median total), and ranked by the rise in its mean times "
            "the rise in the fraction of cells with the gene. "
            "Clusters were named by their best genes with a Benjamini-Hochberg p under "
            f"{SIGNIFICANCE}, a fold change of at least {2**LEAST_LOG2_FOLD}, and "
            f"counts in at least {LEAST_SHARE:.0%} of their cells; ribosomal and "
            "mitochondrial genes came last.",
        )
    if named:
        yield Note("finding", "names", f"You named {len(named)} of the {len(table)} clusters.")
    elif record.get("has_filled_form"):
        text = f"{names.FILE} has your names for these clusters. To use them, give it as --names."
        yield Note("finding", "unused names", text)
