"""Which of the groups that are compared are parts of a continuum."""

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.steps.clusters.continua import continua_of
from hgnb.steps.markers.tables import LEVELS


def in_continuum(adata: AnnData, groups: pd.Series) -> np.ndarray:
    """Those that no gap parts from another. `groups` has a value, or none, for each cell.

    That is known only of groups that are made of whole clusters or subclusters, under any names.
    """
    found, is_compared = set(), groups.notna().to_numpy()
    for level in LEVELS:
        if continua := continua_of(adata, level):
            pairs = pd.DataFrame({"part": adata.obs[level].array, "group": groups.array})
            pairs = pairs[is_compared].drop_duplicates().astype(str)
            for parts in continua if pairs["part"].is_unique else ():
                if len(joined := {*pairs["group"][pairs["part"].isin(parts)]}) > 1:
                    found |= joined
    return np.array(sorted(found), object)
