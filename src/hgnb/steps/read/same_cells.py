"""Whether two matrices hold the same cells, as lanes do, or other cells, as channels do."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.io.names.evidence import BARCODE
from hgnb.prepare.genes import library_sizes
from hgnb.steps.read.cell_calling import fewest_counts_in_a_cell

SAME, OTHER, COPY, UNCLEAR = "same", "other", "copy", "unclear"
_FEWEST_CELLS, _MOST_CELLS, _MOST_GENES = 5, 150, 1000
# Medians of Pearson's chi-squared over its df. Two lanes have 1 for genes, and 0.45 for totals.
_OF_A_COPY, _MOST_FOR_GENES, _MOST_FOR_TOTALS = 0.05, 1.12, 3
_RANK_BY_CHANCE = 0.35


def barcodes_of(ids: pd.Index) -> pd.Index:
    """Without what a lane's name or number adds, if they stay distinct."""
    bare = ids.str.findall(BARCODE).str.join("") if BARCODE.search(ids[0]) else ids
    return bare if bare.is_unique else ids


def clear_cells(adata: AnnData) -> pd.Series:
    """Their rows by barcode. Unfiltered matrices all share their empty droplets."""
    totals = library_sizes(sparse.csr_array(adata.X))
    least = fewest_counts_in_a_cell(totals) or np.quantile(totals, 0.99) / 10
    rows = np.flatnonzero(totals >= max(least, 1))
    return pd.Series(rows, barcodes_of(adata.obs_names)[rows])


def shared_cells(first: pd.Series, second: pd.Series) -> pd.Index:
    """A sample of them. There are none if they are so few that they may be shared by chance."""
    shared = first.index.intersection(second.index).sort_values()
    is_most = 2 * len(shared) >= min(len(first), len(second))
    return shared[:: 1 + len(shared) // _MOST_CELLS] if is_most else shared[:0]


def _chi_squared(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    """Over its df, for counts that were split between the two at random."""
    both = first + second
    terms = (first - share * both) ** 2 / (share * (1 - share) * np.maximum(both, 1))
    return terms.sum(axis=-1) / np.maximum((both > 0).sum(axis=-1), 1)


def relation(counts: sparse.csr_matrix, ids: pd.Index) -> str:
    """`counts` has the rows of these ids in one matrix, and then in the other.

    The counts have to agree too, since numbers and the barcodes of wells recur on every plate.
    """
    are_barcodes = bool(BARCODE.search(ids[0]))
    genes = np.argsort(-np.ravel(counts.sum(axis=0)), kind="stable")[:_MOST_GENES]
    first, second = np.split(counts[:, genes].toarray().astype(float), 2)
    if not (first.any() and second.any()):
        return OTHER
    share = first.sum() / (first.sum() + second.sum())
    distances = np.array([_chi_squared(cell, second, share) for cell in first])
    own = np.diag(distances)
    if np.median(own) < _OF_A_COPY:
        return COPY
    if len(ids) < _FEWEST_CELLS:
        return SAME if are_barcodes else OTHER
    rank = np.median((distances < own[:, None]).mean(axis=1))
    if rank == 0:  # most cells are nearest to their namesakes
        return SAME

    def totals_agree(others: np.ndarray) -> bool:
        ours, theirs = (cells.sum(axis=1, keepdims=True) for cells in (first, others))
        return bool(np.median(_chi_squared(ours, theirs, share)) < _MOST_FOR_TOTALS)

    if np.median(own) < _MOST_FOR_GENES and totals_agree(second):
        # Where any two cells of a type would agree as well, only barcodes can tell.
        profiles = np.sqrt(second / np.maximum(second.sum(axis=1, keepdims=True), 1))
        likest = np.argmax(profiles @ profiles.T - np.eye(len(ids)), axis=1)
        return SAME if are_barcodes or not totals_agree(second[likest]) else OTHER
    return UNCLEAR if are_barcodes and rank < _RANK_BY_CHANCE else OTHER
