"""Fit one method, to a real data set or to a batch of simulated ones."""

import traceback
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.annotated import factors
from hgnb.annotated.baselines import baseline
from hgnb.io.checkpoint import keeping_checkpoints
from hgnb.io.results import read_result, write_result, write_table
from hgnb.rbridge.session import require_package
from hgnb.study.scores import silhouette


def _run(
    adata: AnnData, family: str, k: int, options: dict[str, Any], seed: int, threads: int
) -> dict[str, Any]:
    """Fit in place, and say how it went."""
    if family == "hgnb":
        factors.fit(adata, k, random_state=seed, n_threads=threads, **options)
    else:
        sizes = adata.obs["library_size"].to_numpy() if "library_size" in adata.obs else None
        baseline(adata, family, k, sizes=sizes, n_threads=threads, **options)
    record = adata.uns[family]
    return {"backend": record.get("backend", "python"), "converged": record.get("converged", True)}


@keeping_checkpoints()
def fit(
    data: Path,
    checked: Path,
    result: Path,
    family: str,
    options: dict[str, Any],
    k: int,
    seed: int,
    threads: int,
) -> None:
    adata = read_result(data)
    if family == "hgnb":
        options = options | {"checkpoint_dir": result.parent, "verbose": True}
    adata.uns["study"] |= _run(adata, family, k, options, seed, threads)
    write_result(adata, result)


def fit_simulated(
    data: Path, scores: Path, family: str, options: dict[str, Any], seed: int, threads: int
) -> None:
    """A fit that fails leaves a row with its reason and no silhouette."""
    if options.get("backend") == "r":
        require_package(family)  # a missing package is no failure of the method
    batch, rows = read_result(data), []
    for number, scenario in enumerate(batch.uns["scenarios"].to_dict("records")):
        adata = batch[batch.obs["scenario"] == number]
        adata = adata[:, adata.X.getnnz(axis=0) > 0].copy()
        own_seed = int(np.random.SeedSequence([seed, scenario["seed"]]).generate_state(1)[0])
        try:
            outcome = _run(adata, family, 2, options, own_seed, threads)
            value = silhouette(adata.obsm[f"X_{family}"], adata.obs["label"].to_numpy())[0]
            outcome |= {
                "silhouette": value,
                "status": "failed: one cluster" if np.isnan(value) else "ok",
            }
        except Exception as error:
            traceback.print_exc()
            outcome = {"silhouette": np.nan, "status": f"failed: {error}".splitlines()[0]}
        rows.append(
            scenario | outcome | {"method": scores.stem, "data": batch.uns["study"]["data"]}
        )
    write_table(pd.DataFrame(rows), scores)
