"""Which clusters, or subclusters, no gap parts."""

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.steps.slots import changed_slots, record_of


def continua_table(column: str, groups: pd.Categorical, continua: np.ndarray) -> pd.DataFrame:
    """A row for each group, with the number of its continuum. `continua` has each cell's."""
    numbers = pd.Series(continua).groupby(groups, observed=True).first()
    names = numbers.index.astype(str).to_numpy(object)
    return pd.DataFrame({"column": column, "group": names, "continuum": pd.factorize(numbers)[0]})


def continua_of(adata: AnnData, column: str) -> list[list[str]]:
    """The sets of two or more groups that no gap parts, if the column is as `cluster` wrote it."""
    table = record_of(adata, "leiden").get("continua")
    if table is None or f"obs/{column}" in changed_slots(adata, "leiden")[0]:
        return []
    table = table[table["column"] == column]
    present = set(map(str, adata.obs[column].unique())) if len(table) else set()
    if not present <= {*table["group"]}:  # the checksum cannot tell this of a subset
        return []
    sets = table[table["group"].isin(present)].groupby("continuum")["group"]
    return [list(names) for _, names in sets if len(names) > 1]
