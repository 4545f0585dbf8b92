"""How a tree's ends change with the choices that the paper leaves unsaid."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError
from hgnb.io.lineages import firm_parts, paths_of, support_of
from hgnb.io.results import read_result
from hgnb.steps.clusters.rsec import count_clusters
from hgnb.study.lineages.cell_types import described_end, doublet_clusters, types_on_tree
from hgnb.study.lineages.tracing import trace_cell_types
from hgnb.study.outputs.stored import fit_identity, labels_of
from hgnb.study.plan.methods import METHODS

_COLUMNS = (
    *("dataset", "method", "covariates", "doublet_clusters", "given_ends", "main"),
    *("clusters", "of_doublets", "lineages", "ends", "data"),
)


def _ends(adata: AnnData, lineage: dict[str, Any]) -> dict[str, Any]:
    try:
        trace_cell_types(adata, **lineage)
    except InputError as reason:  # such as a given end in the start cluster
        return {"lineages": 0, "ends": str(reason)}
    if "slingshot" not in adata.uns:
        return {"lineages": 0, "ends": adata.uns["study"]["no_lineages"]}
    types = types_on_tree(adata.obs, labels_of(adata))
    shares, ends = support_of(adata), [path[-1] for path in paths_of(adata).values()]
    ends.sort(key=lambda end: -shares.get((end,), 0))
    firm = firm_parts(adata)
    named = [described_end(types[end], shares.get((end,), np.nan), (end,) in firm) for end in ends]
    return {"lineages": len(ends), "ends": ", ".join(named)}


def sensitivity_table(
    clustered: list[Path], settings: dict[str, dict[str, Any]], backend: str
) -> pd.DataFrame:
    """`settings` has each data set's `cell_covariates`, `lineage`, `sensitivity` and `seeds`."""
    rows = []
    for path in clustered:
        adata, identity = read_result(path), fit_identity(path)
        own = settings[identity["dataset"]]
        formula = adata.uns["hgnb"]["params"].get("cell_covariates")
        # Each tree takes a copy, and needs the counts of no gene but the marker.
        adata = adata[:, adata.var_names.isin([own["lineage"]["drop_marker"]])].copy()
        main = own["lineage"] | {"backend": backend, "seed": own["seeds"][identity["method"]]}
        about = {
            "dataset": identity["dataset"],
            "method": METHODS[identity["method"]].label,
            "covariates": formula or "none",
            "clusters": count_clusters(adata),
            "of_doublets": len(doublet_clusters(adata.obs)),
            "data": adata.uns["study"]["data"],
        }
        choices = dict.fromkeys(map(tuple, ([], main["ends"], own["sensitivity"]["ends"])))
        for dropped, ends in product([False, True], map(list, choices)):
            lineage = main | {"drop_doublets": dropped, "ends": ends}
            choice = {
                "doublet_clusters": "left out" if dropped else "kept",
                "given_ends": ", ".join(ends) or "none",
                "main": lineage == main and formula == own["cell_covariates"],
            }
            rows.append(about | choice | _ends(adata.copy(), lineage))
    return pd.DataFrame(rows, columns=list(_COLUMNS))
