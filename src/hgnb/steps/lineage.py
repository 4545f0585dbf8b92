"""Slingshot on an AnnData."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from threadpoolctl import threadpool_limits

from hgnb.errors import InputError, check_choice
from hgnb.linalg import mds_axes
from hgnb.notes import note
from hgnb.prepare.formula import as_labels
from hgnb.prepare.problem import spread
from hgnb.progress import tracked
from hgnb.rbridge import methods as in_r
from hgnb.rbridge.session import provenance
from hgnb.steps.arguments import default_embedding, embedding_of, in_place
from hgnb.steps.slots import store
from hgnb.trajectory.gaps import gaps
from hgnb.trajectory.null import Firm, compare_with_null
from hgnb.trajectory.slingshot import slingshot
from hgnb.trajectory.support import Edge, Support, tree_support


def _names(clusters: Sequence[object]) -> list[str]:
    """One name is not a sequence of letters, and a number names the cluster that reads so."""
    return [str(name) for name in np.atleast_1d(np.array(clusters, object))]


def _support_tables(
    resampled: Support, firm: Firm, is_gap: dict[Edge, bool], names: list[str]
) -> dict[str, pd.DataFrame]:
    islands = {b for (_, b), gap in is_gap.items() if gap}
    edges = [
        (names[a], names[b], frequency, firm.edges[a, b] and not is_gap[a, b], is_gap[a, b])
        for (a, b), frequency in resampled.edges.items()
    ]
    ends = [
        (names[end], frequency, firm.ends[end] and end not in islands)
        for end, frequency in resampled.ends.items()
    ]
    tables = {"ends": pd.DataFrame(ends, columns=["cluster", "support", "firm"])}
    if edges:  # an empty column of text cannot be saved
        tables["edges"] = pd.DataFrame(edges, columns=["from", "to", "support", "firm", "gap"])
    return tables


@in_place
def lineage(
    adata: AnnData,
    start: str,
    *,
    use: str | None = None,
    clusters: str = "rsec",
    ends: Sequence[object] = (),
    exclude: Sequence[object] = (),
    dimensions: int = 4,
    backend: Literal["python", "r"] = "python",
    support: int = 0,
    random_state: int = 0,
) -> None:
    """Find lineages and pseudotime with slingshot (Street et al. 2018), in place.

    Parameters
    ----------
    adata : AnnData
        With an embedding and clusters.
    start : str
        The cluster where all lineages begin.
    use
        As for `neighbors`.
    clusters : str
        The column that holds the clusters, such as "leiden".
    ends, exclude : sequence of str
        Clusters that must end a lineage, and clusters to leave out.
    dimensions : int
        How many MDS axes of the embedding to use.
    backend : "python" or "r"
        "r" calls the original package.
    support : int
        How many times to resample the cells and cluster them afresh, to see how often each edge
        and end comes back. 100 are enough. A given end is forced there too.
    random_state : int
        The seed of that resampling.

    Writes
    ------
    obsm["pseudotime"], obsm["lineage_weights"] : DataFrame, cells x lineages
        Cells of the cluster "-1", of none, or of one in `exclude` get no pseudotime.
    obsm["X_mds"] : cells x dimensions
    uns["slingshot"] : dict
        Each lineage's clusters (`paths`), and its curve on those axes (`curves`).
        With `support`, also the frequencies of its `edges` (from, to, support) and `ends`.
        Their column `firm` marks those that come back more often than they would by chance, in a
        Gaussian null of the same spread. An edge with next to no cell along it is a
        `gap`. It is never firm, and nor is an end that it leads to.

    Examples
    --------
    >>> hgnb.lineage(adata, "type 1", clusters="label", dimensions=2, support=20)
    >>> time = adata.obsm["pseudotime"]["Lineage1"]
    """
    start, given_ends, left_out = str(start), _names(ends), _names(exclude)
    use = use or default_embedding(adata)
    points = embedding_of(adata, use)
    if clusters == "rsec" and clusters not in adata.obs:
        raise InputError("This holds no RSEC clusters. Run `hgnb cluster`, or name --clusters.")
    check_choice("column of clusters", clusters, adata.obs.columns)
    column = as_labels(adata.obs[clusters])
    present = sorted(set(column.dropna()) - {"-1"}, key=lambda name: (len(name), name))
    for name in left_out:
        check_choice("cluster", name, present)
    names = [name for name in present if name not in left_out]
    if not names:
        raise InputError(f"No cell has a cluster in {clusters!r}, so there are no lineages.")
    check_choice("start cluster", start, names)
    for end in given_ends:
        check_choice("end cluster", end, [name for name in names if name != start])
    if len(names) == 1:
        note("There is one cluster, so the lineage is its principal curve, in either direction.")

    labels = pd.Index(names).get_indexer(column)
    kept = labels >= 0
    axes = mds_axes(points, kept, dimensions)
    method = in_r.slingshot if backend == "r" else slingshot
    root, forced = names.index(start), {names.index(end) for end in given_ends}
    frequencies = {}
    with threadpool_limits(1):  # k-means would round differently on other numbers of threads
        found = method(axes[kept], labels[kept], root, forced)
        if support:
            drawn, rng = ~column.isin(left_out).to_numpy(), np.random.default_rng(random_state)
            cells = points[drawn], labels[drawn]
            turns = tracked("Resampling the cells", range(support), support)
            resampled = tree_support(*cells, found.paths, forced, dimensions, turns, rng)
            firm = compare_with_null(resampled, *cells, root, forced, dimensions, support, rng)
            frequencies = _support_tables(resampled, firm, gaps(*cells, resampled.edges), names)
    titles = [f"Lineage{number + 1}" for number in range(len(found.paths))]
    obsm = {"X_mds": axes}
    for key, values, fill in (
        ("pseudotime", found.pseudotime, np.nan),
        ("lineage_weights", found.weights, 0),
    ):
        obsm[key] = pd.DataFrame(spread(values, kept, fill), adata.obs_names, titles)
    params = {"use": use, "clusters": clusters, "start": start, "dimensions": axes.shape[1]}
    params |= {"support": support, "random_state": random_state} if support else {}
    record = {
        **provenance("slingshot", backend),
        "params": params | {"ends": given_ends, "exclude": left_out},
        "paths": {t: [names[c] for c in path] for t, path in zip(titles, found.paths, strict=True)},
        "curves": dict(zip(titles, found.curves, strict=True)),
        **frequencies,
    }
    store(adata, "slingshot", record, obsm=obsm)
