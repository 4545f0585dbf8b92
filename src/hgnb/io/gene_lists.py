"""What it means that a sample does not list a gene: a zero, or a gene that it never counted.

Some pipelines list only the genes that they detected, and others every gene of their reference.
Only the second kind lists genes that have no counts.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import counted, first_few
from hgnb.notes import note
from hgnb.threads import blocks

LIST, COUNTED = "gene_list", "gene_lists"  # in obs, and in varm with a column for each list
JOINED = "joined_by_gene_lists"  # in uns
DETECTIONS = "detections_with_droplets"  # in varm, from cell calling until the join
_SURE = 10  # expected cells; a gene is not missing from so many by chance
_MOST_SURE_ABSENT = 1 / 3  # beyond this the list is a panel, or someone's choice of genes
_MOST_EMPTY, _LEAST_RARE = 0.03, 0.8  # in a list of detected genes whose cells were filtered later
_MANY_LISTS = 5  # few studies have so many references
_NEVER_OFF = r"MT-|RP[LS]\d+A?$"
# Genes of every cell that were renamed, each at another time. They date a list's annotation.
_RENAMED = {"GNB2L1": "RACK1", "ATP5B": "ATP5F1B", "SEPT7": "SEPTIN7", "H3F3B": "H3-3B"}


def detections(matrix: Any) -> np.ndarray:
    """In how many cells each gene has a count."""
    if not sparse.issparse(matrix):
        return np.count_nonzero(matrix, axis=0)
    rows = sparse.csr_array(matrix)
    found = np.zeros(rows.shape[1], int)
    for part in blocks(rows.nnz, 1 << 18):
        found += np.bincount(rows.indices[part][rows.data[part] != 0], minlength=len(found))
    return found


def record_detections(adata: AnnData) -> None:
    """For the join, unless they are known from before some cells left."""
    if DETECTIONS not in adata.varm:
        adata.varm[DETECTIONS] = detections(adata.X)[:, None]


def _lists_detected_genes(
    listed: np.ndarray, cells: np.ndarray, expected: np.ndarray, n_lists: int
) -> bool:
    """`cells` is the detections of the samples that have this list, `expected` those of one."""
    is_sure = expected >= _SURE
    if (is_sure & ~listed).sum() > _MOST_SURE_ABSENT * is_sure.sum():
        return False
    if cells[:, listed].all():
        return True
    # The list may be that of a matrix whose cells were then filtered, or split into samples.
    # It then has fewer genes with no count than chance leaves in a reference.
    n_empty, absent = (~cells[:, listed].any(axis=0)).sum(), expected[~listed & (expected > 0)]
    by_chance = np.exp(-len(cells) * expected[listed]).sum() / (1 if n_lists >= _MANY_LISTS else 2)
    return bool(
        n_empty <= min(max(_MOST_EMPTY * listed.sum(), by_chance), len(absent))
        and (len(cells) * absent < _SURE).sum() >= _LEAST_RARE * len(absent)
    )


def _counted_genes(listed: np.ndarray, cells: np.ndarray, symbols: pd.Index) -> np.ndarray:
    """Samples x genes: whether each counted each. `cells` has the detections of those `listed`."""
    names = symbols.str.upper()
    old, new = (listed @ (names.to_numpy()[:, None] == [*s]) for s in (_RENAMED, _RENAMED.values()))
    # Each gene's share of all the detections in the samples that list it.
    shares = cells.sum(axis=0) / np.maximum(cells.sum(axis=1) @ listed, 1)
    found = listed.copy()
    for own in (lists := equal_rows(listed)):
        genes, is_alike = listed[own[0]], ~(old @ new[own[0]] | new @ old[own[0]])
        expected = shares * cells[own].sum(axis=1).mean() / (shares[genes].sum() or 1)
        if not genes.all() and _lists_detected_genes(genes, cells[own], expected, len(lists)):
            was_removed = names.str.match(_NEVER_OFF) & (expected >= _SURE)
            found[own] |= listed[is_alike].any(axis=0) & ~was_removed
    return found


def equal_rows(masks: np.ndarray) -> list[list[int]]:
    """The numbers of the rows that are equal, in the order of their first."""
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(masks):
        groups.setdefault(row.tobytes(), []).append(number)
    return list(groups.values())


def judge_lists(
    listed: np.ndarray,
    cells: np.ndarray,
    genes: pd.Index,
    samples: pd.Categorical,
    is_uncounted: np.ndarray | bool = False,
) -> tuple[pd.Categorical, pd.DataFrame] | None:
    """Say what the absent genes are taken for. Unless all are zeros, give `LIST` and `COUNTED`.

    `listed` and its detections in `cells` are samples x genes, and `samples` has each cell's.
    """
    is_counted = _counted_genes(listed, cells, genes) & np.logical_not(is_uncounted)
    if (zeros := is_counted & ~listed).any():
        note(
            f"The samples {first_few(samples.categories[zeros.any(axis=1)])} seem to list only the "
            f"genes that they detected, so {counted(zeros.any(axis=0).sum(), 'gene')} that some "
            "lack got zeros there."
        )
    if is_counted.all():
        return None
    lacking = first_few(samples.categories[~is_counted.all(axis=1)])
    lost = genes[~is_counted.all(axis=0)]
    note(
        f"The samples {lacking} were counted against other genes than the rest. "
        f"{counted(len(lost), 'gene')} that some never counted are kept, but left out of fits, "
        f"markers and comparisons of those samples: {first_few(lost, 10)}."
    )
    lists = np.empty(len(listed), object)
    for number, rows in enumerate(groups := equal_rows(is_counted), start=1):
        lists[rows] = f"list {number}"
    columns = {lists[rows[0]]: is_counted[rows[0]] for rows in groups}
    return pd.Categorical(lists[samples.codes]), pd.DataFrame(columns, genes)


def record_gene_lists(
    joined: AnnData, parts: Sequence[AnnData], places: Sequence[np.ndarray]
) -> None:
    """`places` are those of each part's genes in the join."""
    if len(parts) > 1:
        joined.uns[JOINED] = True
    listed, is_uncounted = np.zeros((2, len(parts), joined.n_vars), bool)
    for number, (part, own) in enumerate(zip(parts, places, strict=True)):
        listed[number, own] = True
        is_uncounted[number, own] = ~counted_in_all(part)  # as an earlier join found
    earlier = [part.varm.pop(DETECTIONS, None) for part in parts]
    if listed.all() and not is_uncounted.any():
        return
    cells = np.zeros(listed.shape, int)
    for row, part, own, known in zip(cells, parts, places, earlier, strict=True):
        row[own] = detections(part.X) if known is None else np.ravel(known)
    if lists := judge_lists(
        listed, cells, joined.var_names, joined.obs["sample"].array, is_uncounted
    ):
        joined.obs[LIST], joined.varm[COUNTED] = lists


def were_counted(adata: AnnData) -> bool:
    """Whether hgnb joined the samples itself, and so knows which zeros are true ones."""
    return JOINED in adata.uns


def counted_in_all(adata: AnnData, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
    """A mask of the genes whose zeros are true zeros in all of these cells."""
    if not isinstance(lists := adata.varm.get(COUNTED), pd.DataFrame):
        return np.ones(adata.n_vars, bool)
    if LIST in adata.obs:
        lists = lists.loc[:, lists.columns.isin(adata.obs[LIST].iloc[cells].unique())]
    return lists.all(axis=1).to_numpy()
