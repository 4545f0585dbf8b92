"""Tell the blocks which groups of their cells to sum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.io.gene_lists import counted_in_all
from hgnb.steps.arguments import sample_column_of
from hgnb.steps.comparison.roles import role_of
from hgnb.steps.comparison.samples import codes_of
from hgnb.steps.expression import counts_and_clusters
from hgnb.steps.markers.sums import MOST_CELLS_RANKED, rank_table, scales_of
from hgnb.steps.markers.tables import LEVELS
from hgnb.steps.quality.metrics import COUNTS

_CELLS_IN_A_STRATUM = 50  # on average, or its sums would be nearly as large as the counts


def _strata(cells: AnnData, compared: Sequence[str]) -> np.ndarray:
    """Each sample's subclusters, cut further by the columns that may tell replicates apart."""
    table = cells.obs
    codes = codes_of(*(table[name] for name in (sample_column_of(cells), *LEVELS) if name in table))
    labels = table.select_dtypes(exclude="floating")
    likely = [name for name in labels if role_of(table[name]) in ("donor", "sample")]
    for name in *compared, *likely:
        finer = codes_of(codes, table[name])
        codes = finer if _CELLS_IN_A_STRATUM * finer.max() <= len(codes) else codes
    return codes


def what_to_sum(cells: AnnData, compared: Sequence[str]) -> tuple[pd.DataFrame, dict]:
    """A table for the blocks, and what all of their jobs share."""
    table, shared = pd.DataFrame({"stratum": _strata(cells, compared)}, cells.obs_names), {}
    if cells.n_obs > MOST_CELLS_RANKED:
        tested = counts_and_clusters(cells)
        clusters = tested.obs["leiden"].cat.remove_unused_categories().cat
        table["cluster"], table["scale"] = clusters.codes, scales_of(tested.obs[COUNTS])
        shared = {"n_clusters": len(clusters.categories), "genes": counted_in_all(cells)}
        shared["ranks"] = rank_table(tested.X, table["scale"].to_numpy())
    return table, shared
