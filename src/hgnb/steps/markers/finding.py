"""`hgnb.markers`: each cluster's marker genes, and the label that they give it."""

from collections.abc import Sequence
from typing import Any

from anndata import AnnData

from hgnb.errors import InputError
from hgnb.notes import log
from hgnb.steps.arguments import in_place
from hgnb.steps.expression import counts_and_clusters
from hgnb.steps.markers import ranking
from hgnb.steps.markers.columns import store_column_markers
from hgnb.steps.markers.continuum import in_continuum
from hgnb.steps.markers.subclusters import subcluster_markers
from hgnb.steps.markers.tables import marker_labels, marker_table, subcluster_table
from hgnb.steps.names import own_names, store_names
from hgnb.steps.slots import store


@in_place
def markers(
    adata: AnnData,
    *,
    by: str | None = None,
    versus: Sequence[Any] | None = None,
    key_added: str | None = None,
    layer: str | None = None,
    n_threads: int | None = None,
) -> None:
    """Find each cluster's marker genes, and label it by the best three, in place.

    Each cluster is tested against all other cells by Wilcoxon's rank-sum test, on log(1 + counts
    scaled to the median total). Genes are ranked by the rise in that mean, times the rise in the
    fraction of cells that have them. Each subcluster is tested against the rest of its cluster.
    Of more than 50,000 cells, every cell is tested, but its rank is looked up in a sample.

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts, and the clusters in `obs["leiden"]`, or else the column `by`.
    by : str, optional
        Test the values of this column, and leave the clusters' own markers and names as they are.
        Cells that have no value are left out.
    versus : two values of that column, optional
        Test only these two, each against the other.
    key_added : str, optional
        With `by`, the result's key in `uns`; by default `markers_<column>`.
    layer : str, optional
        The layer that holds the counts; by default, the one that was fitted.
    n_threads
        As for `HGNB`.

    Writes
    ------
    uns["rank_genes_groups"]
        As scanpy stores it, with every gene, if there are clusters to compare. Only the genes that
        `common` marks, which a tenth of some cluster has, rank first or last.
    obs["cluster_name"] : categorical
        Such as "3: CD79A, MS4A1, CD74", unless `annotate` or `name_clusters` gave a name.
    uns["cluster_names"]
        Its `table` has each cluster's best markers. Those that no gene tells apart are `alike`.
    uns["subcluster_markers"]
        Its `table` has each subcluster's best genes, from a sample of the cells if they are many.
    uns[key_added]
        With `by`, this alone: as scanpy stores it, and with a `table` of each value's best genes.

    Examples
    --------
    >>> hgnb.cluster(adata, method="auto")
    >>> hgnb.markers(adata)
    >>> sizes = adata.obs["cluster_name"].value_counts()
    >>> adata.obs["is_high"] = adata.obsm["X_hgnb"][:, 0] > 0
    >>> hgnb.markers(adata, by="is_high")
    >>> best = adata.uns["markers_is_high"]["table"]
    """
    log.info("Ranking marker genes")
    if by is not None:
        store_column_markers(adata, by, versus, key_added, layer, n_threads)
        return
    if versus is not None or key_added is not None:
        raise InputError('versus and key_added need a column too, as in by="leiden".')
    if "leiden" not in adata.obs or adata.obs["leiden"].isna().any():
        raise InputError('Markers need a cluster for each cell. Run cluster(method="auto") first.')
    cells = counts_and_clusters(adata, layer)
    ranking.rank_genes(cells, "leiden", "total_counts", n_threads, by_prominence=True)
    if ranked := cells.uns.get("rank_genes_groups"):
        ranked["continuum"] = in_continuum(adata, cells.obs["leiden"])
    store(adata, "rank_genes_groups", ranked)
    store(adata, "subcluster_markers", subcluster_markers(adata, cells, n_threads))
    labels = marker_labels(marker_table(cells)) | marker_labels(subcluster_table(adata))
    alike = ranking.alike_clusters(cells, "leiden")
    store_names(adata, labels, own_names(adata), {str(n): each for n, each in enumerate(alike)})
