"""Gather the run's tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from hgnb.annotated.access import paths_of
from hgnb.io.results import read_result
from hgnb.study.cell_types import cluster_table
from hgnb.study.claims import Evidence, judge_claims
from hgnb.study.plan.methods import METHODS
from hgnb.study.stored import fit_identity, labels_of

_KEYS = {method.label: key for key, method in METHODS.items()}


def _with_labels(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The public form of a table: these columns, with methods by their labels."""
    table = table.reindex(columns=columns)
    return table.assign(method=table["method"].map(lambda key: METHODS[key].label))


def _with_keys(public: pd.DataFrame) -> pd.DataFrame:
    return public.assign(method=public["method"].map(_KEYS))


def silhouette_table(scores: pd.DataFrame) -> pd.DataFrame:
    columns = ["dataset", "method", "silhouette", "lowest", "highest", "seeds", "converged"]
    same = ["labels", "cells", "sampled", "backend", "data"]
    rows = scores.reindex(columns=["measure", "value", *columns, *same])
    groups = rows[rows["measure"] == "silhouette"].groupby(["dataset", "method"], sort=False)
    summary = groups.agg(
        silhouette=("value", "mean"),
        lowest=("value", "min"),
        highest=("value", "max"),
        seeds=("value", "size"),
        converged=("converged", "sum"),
        **{column: (column, "first") for column in same},
    )
    return _with_labels(summary.reset_index(), columns + same)


def simulation_table(scores: pd.DataFrame) -> pd.DataFrame:
    columns = ["cells", "target_zeros", "zeros", "replicate", "method", "silhouette", "status"]
    columns += ["converged", "backend", "mean_shift", "dropout_shift", "seed", "data"]
    return _with_labels(scores, columns)


def trajectory_tables(results: list[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of clusters, and that of lineages."""
    cluster_rows, lineage_rows = [], []
    for path in results:
        adata = read_result(path, with_counts=False)
        about = fit_identity(path) | {"data": adata.uns["study"]["data"]}
        table, traced = (
            cluster_table(adata.obs["rsec"], labels_of(adata)),
            adata.uns.get("slingshot"),
        )
        table["left_out"] = table["cluster"].isin(traced["params"]["exclude"] if traced else [])
        cluster_rows += table.assign(**about, backend=adata.uns["rsec"]["backend"]).to_dict(
            "records"
        )
        types = dict(zip(table["cluster"], table["cell_type"], strict=True))
        for name, steps in paths_of(adata).items() if traced else []:
            route = {"path": " > ".join(steps), "cell_types": " > ".join(types[c] for c in steps)}
            end = {"end_cell_type": types[steps[-1]], "backend": traced["backend"]}
            lineage_rows.append(about | {"lineage": name} | route | end)
        if "no_lineages" in adata.uns["study"]:
            lineage_rows.append(
                about | {"lineage": "none", "path": adata.uns["study"]["no_lineages"]}
            )
    shared = ["method", "repeat", "backend", "data"]
    columns = [
        "dataset",
        "cluster",
        "cell_type",
        "purity",
        "cells",
        "labelled",
        "left_out",
        *shared,
    ]
    clusters = _with_labels(pd.DataFrame(cluster_rows), columns)
    columns = ["dataset", "lineage", "path", "end_cell_type", "cell_types", *shared]
    return clusters, _with_labels(pd.DataFrame(lineage_rows), columns)


def claims_table(
    scores: pd.DataFrame,
    simulated: pd.DataFrame,
    clusters: pd.DataFrame,
    lineages: pd.DataFrame,
    about: list[dict[str, Any]],
) -> pd.DataFrame:
    """From the scores, the three public tables, and each data set's record."""
    provenance = {record["dataset"]: record["data"] for record in about}
    if len(simulated):
        provenance["simulation"] = simulated["data"][0]
    simulated, clusters, lineages = map(_with_keys, (simulated, clusters, lineages))
    return judge_claims(Evidence(scores, simulated, clusters, lineages, provenance))


def qc_table(ledgers: pd.DataFrame) -> pd.DataFrame:
    return ledgers[["dataset", "of", "filter", "dropped", "left"]]
