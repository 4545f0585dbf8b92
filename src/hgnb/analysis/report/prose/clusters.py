"""The integration, the kNN graph, the clusters and the UMAP, in words."""

from collections.abc import Iterator
from typing import Any

from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.clustering import agglomeration, overclustering
from hgnb.clustering.separation import LEAST_SEPARATION
from hgnb.errors import counted, listed
from hgnb.graph.neighbours import MOST_FOR_EXACT_SEARCH
from hgnb.steps.clusters.leiden import SUBCLUSTERS
from hgnb.steps.clusters.mixing import kept_apart, mixing_tables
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
