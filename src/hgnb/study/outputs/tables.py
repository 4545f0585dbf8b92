"""Gather the run's tables."""

import pandas as pd

from hgnb.study.plan.methods import METHODS, PAPERS_HGNB

# The paper's own. Its "Immature Neurons" are Fletcher et al.'s iOSN.
TABLE_2 = {
    "GBC": "cl4,cl9",
    "mSUS": "cl2,cl3,cl5,cl11",
    "mOSN": "cl8,cl12,cl3",
    "iOSN": "cl10",
    "MV": "cl14",
}
_KEYS = {method.label: key for key, method in METHODS.items()}


def with_labels(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The public form of a table: these columns, with methods by their labels."""
    table = table.reindex(columns=columns)
    return table.assign(method=table["method"].map(lambda key: METHODS[key].label))


def with_keys(public: pd.DataFrame) -> pd.DataFrame:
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
    return with_labels(summary.reset_index(), columns + same)


def simulation_table(scores: pd.DataFrame) -> pd.DataFrame:
    columns = ["cells", "target_zeros", "zeros", "replicate", "method", "silhouette", "status"]
    columns += ["converged", "backend", "mean_shift", "dropout_shift", "seed", "data"]
    return with_labels(scores, columns)


def table_2(cell_types: pd.DataFrame) -> pd.DataFrame:
    """The paper's five cell types, and then the others that have a cluster, at the first seed."""
    label = METHODS[PAPERS_HGNB].label
    rows = cell_types[cell_types[["dataset", "method", "repeat"]].eq(["oe", label, 1]).all(axis=1)]
    others = sorted(set(rows["cell_type"]) - set(TABLE_2), key=lambda n: (n.startswith("("), n))
    table = rows.set_index("cell_type").reindex([*TABLE_2, *others], columns=["clusters", "data"])
    table = table.fillna({"clusters": "none"}).assign(data=rows["data"].max())
    return table.rename(index={"iOSN": "Immature Neurons"}).reset_index()


def qc_table(ledgers: pd.DataFrame) -> pd.DataFrame:
    return ledgers[["dataset", "of", "filter", "dropped", "left"]]
