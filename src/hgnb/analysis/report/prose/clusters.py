"""The integration, the kNN graph, the clusters and the UMAP, in words."""

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.clustering import agglomeration, overclustering, subtypes
from hgnb.clustering.separation import LEAST_SEPARATION
from hgnb.errors import counted
from hgnb.graph.neighbours import MOST_FOR_EXACT_SEARCH
from hgnb.model import refit
from hgnb.steps.arguments import INTEGRATED
from hgnb.steps.clusters.continua import continua_of
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.clusters.mixing import kept_apart, mixing_tables
from hgnb.steps.labels import listed_clusters
from hgnb.steps.neighbors import DIRECTIONS, all_alike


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
        where = listed_clusters(adata, dict.fromkeys(row["cluster"] for row in apart))
        yield Note(
            "finding",
            "kept apart",
            f"Integration kept {counted(sum(row['cells'] for row in apart), 'cell')} apart, in "
            f"{where}, since other batches have no such type. In cluster {largest['cluster']} they "
            f"have {largest['genes']}, and are nearly absent where {largest['column']!r} is "
            f"{largest['lacking']}.",
        )
    if len(unlike := record["unlike"]):
        first, where = unlike.iloc[0], listed_clusters(adata, unlike["cluster"].unique())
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


def subclusters_by_continuum(adata: AnnData) -> dict[str, list[list[str]]]:
    """Each divided cluster's subclusters, in sets with no gap inside them."""
    continua, found = continua_of(adata, SUBCLUSTERS), {}
    for cluster, own in adata.obs.groupby("leiden", observed=True)[SUBCLUSTERS]:
        if len(names := list(own.drop_duplicates().sort_values())) > 1:
            # Earlier versions stored no continua, since no gap ever parted their subclusters.
            sets = continua if "continua" in adata.uns["leiden"] else [names]
            homes = (next((each for each in sets if name in each), [name]) for name in names)
            found[str(cluster)] = list({home[0]: home for home in homes}.values())
    return found


def _about_subclusters(adata: AnnData) -> Iterator[Note]:
    divided = subclusters_by_continuum(adata)
    if whole := [cluster for cluster, sets in divided.items() if len(sets) == 1]:
        yield Note(
            "finding",
            "continua",
            f"No density valley divides {listed_clusters(adata, whole)} any further. The "
            f"subclusters, such as {divided[whole[0]][0][0]}, are parts of a continuum.",
        )
    if parted := [cluster for cluster, sets in divided.items() if len(sets) > 1]:
        rest = any(len(names) > 1 for cluster in parted for names in divided[cluster])
        yield Note(
            "finding",
            "distinct subclusters",
            f"A gap parts subclusters of {listed_clusters(adata, parted)}, such as "
            f"{divided[parted[0]][0][0]} and {divided[parted[0]][1][0]}."
            + " Others there are parts of a continuum."
            * rest,
        )
    yield Note(
        "method",
        "clusters",
        "The shared nearest neighbour (SNN) graph was over-clustered by the Leiden algorithm "
        f"(Traag et al. 2019) at resolution {overclustering.RESOLUTION}. Tight groups of up to "
        f"{agglomeration.LARGEST_SMALL_GROUP} cells that lay "
        f"{agglomeration.FEWEST_DEVIATIONS} standard deviations beyond the cells around them "
        "were set apart too. These groups were merged "
        f"until every pair had a cross-validated separation of at least {LEAST_SEPARATION} on "
        "Fisher's discriminant, and either a density valley between them or such a group on one "
        "side. Cells on borders were then placed by linear discriminant analysis.",
    )
    yield Note("method", "subclusters", _subcluster_method(adata))


def _subcluster_method(adata: AnnData) -> str:
    if not adata.uns["leiden"].get("were_refitted"):
        return "The groups from before the merging are the subclusters."
    is_integrated = adata.uns["leiden"]["params"]["use"] == INTEGRATED
    return (
        "For the subclusters, each cluster, or a sample of a large one, was fitted again with "
        f"{refit.FACTORS} factors on its own {refit.GENES:,} highly variable genes, without "
        "ribosomal and mitochondrial ones. "
        + "Those fits were adjusted for the integrated columns. "
        * is_integrated
        + f"Leiden cut it at resolution {subtypes.RESOLUTION}, and parts were merged until every "
        f"pair had a t statistic of {subtypes.LEAST_T}, in one gene that differed "
        f"{subtypes.FOLD_OF_ONE}-fold or on average in {subtypes.MANY_GENES} that differed "
        f"{subtypes.FOLD_OF_MANY}-fold. In smaller data sets, large parts were divided once more."
    )


def _about_plain_leiden(adata: AnnData) -> Iterator[Note]:
    if continua := continua_of(adata, "leiden"):
        where = "; nor ".join(listed_clusters(adata, names) for names in continua)
        if len(continua[0]) == adata.obs["leiden"].nunique() > 2:
            where = f"any of the {len(continua[0])} clusters"
        yield Note(
            "attention",
            "continua",
            f"No density valley parts {where}. They are parts of a continuum, which Leiden cuts at "
            "arbitrary places, and need not be cell types. Leave out --resolution to merge them.",
        )
    elif "continua" in adata.uns["leiden"] and adata.obs["leiden"].nunique() > 1:
        yield Note("finding", "distinct clusters", "A gap parts each cluster from its neighbours.")
    text = "The kNN graph was clustered by the Leiden algorithm (Traag et al. 2019) at resolution"
    yield Note("method", "clusters", f"{text} {adata.uns['leiden']['params']['resolution']:g}.")


def about_clusters(adata: AnnData) -> Iterator[Note]:
    params = adata.uns["leiden"]["params"]
    if all_alike(adata, params["use"]):
        yield Note("method", "clusters", "With no factor, the cells were not divided.")
        return
    yield _about_graph(params, adata.n_obs)
    if "separations" in adata.uns["leiden"]:
        yield from _about_subclusters(adata)
    else:
        yield from _about_plain_leiden(adata)


def about_umap(adata: AnnData) -> Iterator[Note]:
    if not all_alike(adata, use := adata.uns["umap"]["params"]["use"]):
        text = f"The UMAP (McInnes et al. 2018) of a kNN graph of {use} was computed by hgnb."
        yield Note("method", "map", text)
