"""How well one method recovers the clusters of simulated data sets."""

import traceback
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.rbridge.session import require_tool
from hgnb.study.fitting import fit_method
from hgnb.study.plan.methods import METHODS
from hgnb.study.scoring.normalised_axes import judged_as, scores_of
from hgnb.study.scoring.silhouettes import silhouette

_FITTED_FACTORS = 2


def recover_clusters(
    batch: AnnData, method: str, options: dict[str, Any], seed: int, threads: int
) -> pd.DataFrame:
    """A row for each data set. A fit that fails leaves its reason, and no silhouette."""
    if options.get("backend") == "r":
        require_tool(METHODS[method].family.name)  # a missing package is no failed fit
    rows, judged = [], judged_as(method)
    for number, scenario in enumerate(batch.uns["scenarios"].to_dict("records")):
        adata = batch[batch.obs["scenario"] == number]
        adata = adata[:, adata.X.getnnz(axis=0) > 0].copy()
        own_seed = int(np.random.SeedSequence([seed, scenario["seed"]]).generate_state(1)[0])
        try:
            outcome = fit_method(
                method, adata, _FITTED_FACTORS, options, random_state=own_seed, n_threads=threads
            )
            labels = adata.obs["label"].to_numpy()
            values = [silhouette(scores_of(adata, key), labels)[0] for key in judged]
            outcome["status"] = "failed: one cluster" if np.isnan(values[0]) else "ok"
        except Exception as error:
            traceback.print_exc()
            values, outcome = [np.nan] * len(judged), {"status": f"failed: {error}".splitlines()[0]}
        about = scenario | outcome | {"data": batch.uns["study"]["data"]}
        rows += [
            about | {"method": key, "silhouette": value}
            for key, value in zip(judged, values, strict=True)
        ]
    return pd.DataFrame(rows)
