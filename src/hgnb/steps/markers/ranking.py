"""Each cluster's marker genes, by Wilcoxon's test."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

from hgnb.io.on_disk import CountsOnDisk, by_cell
from hgnb.steps.expression import normalised, sample_by_cluster
from hgnb.steps.markers.rank_sums import compare_groups, detections
from hgnb.steps.markers.sums import MOST_CELLS_RANKED, GroupSums, group_sums, rank_table, scales_of
from hgnb.steps.markers.tables import LEAST_LOG2_FOLD, LEAST_P_VALUE, LEAST_SHARE
from hgnb.threads import Workers

_CELLS_TO_TELL_APART = 5000
SHARE_TO_TEST = 0.1  # of some cluster's cells must have a gene
_LEAST_GAIN = 0.05  # in detection rate, so that a gene which every cell has can still rank
_STANDARD_ERRORS = 5  # beyond chance, even among thousands of genes


def common_genes(detected: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    least = np.maximum(2, np.ceil(SHARE_TO_TEST * sizes))
    return np.flatnonzero((detected >= least[:, None]).any(axis=0))


def _inside_and_out(sums: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each group's sums, its means and those of all other cells."""
    rest = np.maximum(sums.sum(axis=0) - sums, 0)
    return sums / sizes[:, None], rest / (sizes.sum() - sizes)[:, None]


def _tested(
    counts: sparse.csr_array, codes: np.ndarray, scales: np.ndarray, workers: Workers
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Groups x genes: the detections, the z scores, and the sums of the logs."""
    is_on_disk, sizes = isinstance(counts, CountsOnDisk), np.bincount(codes)
    if len(codes) <= MOST_CELLS_RANKED:
        counts = counts.to_memory() if is_on_disk else counts
        detected, every = detections(counts, codes, workers), np.arange(counts.shape[1])
        return detected, *compare_groups(counts, every, codes, scales, detected, workers)
    if (sums := counts.known.get(GroupSums) if is_on_disk else None) is None:
        sums = group_sums(counts, codes, len(sizes), scales, rank_table(counts, scales), workers)
    return sums.detected, sums.scores(sizes), sums.logs


def ranked_genes(
    counts: sparse.csr_array,
    genes: pd.Index,
    groups: pd.Series,
    totals: pd.Series,
    workers: Workers,
    by_prominence: bool = True,
) -> dict[str, Any] | None:
    """As scanpy stores them, if there are groups to compare.

    By its p-value, a small cluster's best gene is one that no other cell has a single copy of.
    Prominence is the rise in mean log counts, times that in the detection rate.

    scanpy's plots need every gene, but only the `common` ones can be markers, and their p-values
    are adjusted among themselves. The others' are adjusted among all genes. They rank between
    the common genes that are higher and those that are lower, so both ends are worth plotting.
    """
    clusters = groups.cat.remove_unused_categories()
    names, codes = clusters.cat.categories.astype(str), clusters.cat.codes.to_numpy()
    sizes, every = np.bincount(codes), np.arange(len(genes))
    if (sizes > 1).sum() < 2:
        return None
    detected, scores, sums = _tested(counts, codes, scales_of(totals), workers)
    if not (is_common := np.isin(every, common_genes(detected, sizes))).any():
        return None
    (mean, other_mean), rates = (_inside_and_out(s, sizes) for s in (sums, detected))
    p_values = 2 * stats.norm.sf(np.abs(scores))
    adjusted = stats.false_discovery_control(p_values, axis=1)
    adjusted[:, is_common] = stats.false_discovery_control(p_values[:, is_common], axis=1)
    folds = (np.expm1(mean) + 1e-9) / (np.expm1(other_mean) + 1e-9)
    columns = {
        "names": np.broadcast_to(genes.to_numpy(object), scores.shape),
        "scores": scores.astype(np.float32),
        "pvals": np.maximum(p_values, LEAST_P_VALUE),
        "pvals_adj": np.maximum(adjusted, LEAST_P_VALUE),
        "logfoldchanges": np.log2(folds).astype(np.float32),
    }
    prominence = (mean - other_mean) * (np.abs(rates[0] - rates[1]) + _LEAST_GAIN)
    tiers = np.where(is_common, 2 * (scores <= 0), 1)
    order = np.lexsort((-scores, -(prominence if by_prominence else scores), tiers))
    ranked = {
        key: np.rec.fromarrays(
            list(np.take_along_axis(values, order, axis=1)),
            [(name, values.dtype) for name in names],
        )
        for key, values in columns.items()
    }
    tables = {
        key: pd.DataFrame(share.T, genes, names)
        for key, share in zip(("pts", "pts_rest"), rates, strict=True)
    }
    params = {"groupby": groups.name, "reference": "rest", "method": "wilcoxon", "use_raw": False}
    params |= {"corr_method": "benjamini-hochberg", "clusters": groups.name}
    marks = {"common": is_common, "single_cell": sizes == 1}  # such a cluster has no markers
    if len(codes) > MOST_CELLS_RANKED:
        params["ranks"] = "sampled"
    return {"params": params, **marks, **tables, **ranked}


def rank_genes(
    adata: AnnData, groups: str, totals: str, n_threads: int | None, by_prominence: bool = False
) -> None:
    """Writes `uns["rank_genes_groups"]`, if the column `groups` has clusters to compare."""
    counts, columns = by_cell(adata.X), (adata.obs[groups], adata.obs[totals])
    with Workers(n_threads) as workers:
        if ranked := ranked_genes(counts, adata.var_names, *columns, workers, by_prominence):
            adata.uns["rank_genes_groups"] = ranked


def alike_clusters(adata: AnnData, groups: str) -> list[list[str]]:
    """Groups of clusters that are linked by pairs between which no gene clearly differs.

    Markers cannot show this: against all the rest, both halves of one cell type have its genes.
    """
    clusters = adata.obs[groups]
    rows = sample_by_cluster(clusters, _CELLS_TO_TELL_APART, seed=0)
    codes = clusters.cat.codes.to_numpy()[rows]
    sizes = np.bincount(codes)
    with Workers(1) as workers:
        detected = detections(sparse.csr_array(adata.X[rows]), codes, workers)
    logs = normalised(adata, rows, common_genes(detected, sizes))
    shape, entries = (len(sizes), logs.shape[1]), logs.tocoo(copy=False)
    places = np.ravel_multi_index((codes[entries.row], entries.col), shape)
    mean, square, share = (
        np.bincount(places, values, np.prod(shape)).reshape(shape) / sizes[:, None]
        for values in (logs.data, logs.data**2, logs.data > 0)
    )
    error = np.maximum(square - mean**2, 1e-12) / sizes[:, None]
    is_higher = [
        (
            (share[own] >= LEAST_SHARE)
            & (np.expm1(mean[own]) >= 2**LEAST_LOG2_FOLD * np.expm1(mean))
            & (mean[own] - mean > _STANDARD_ERRORS * np.sqrt(error[own] + error))
        ).any(axis=1)
        for own in range(len(sizes))
    ]
    linked = connected_components(~(is_higher | np.transpose(is_higher)))[1]
    names = clusters.cat.categories
    return [list(names[linked == group]) for group in np.flatnonzero(np.bincount(linked) > 1)]
