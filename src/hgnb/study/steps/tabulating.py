"""Gather the run's tables."""

import json
from pathlib import Path

import pandas as pd

from hgnb.annotated.access import paths_of
from hgnb.io.results import read_result, write_table
from hgnb.study.cell_types import cluster_table
from hgnb.study.claims import Evidence, judge_claims
from hgnb.study.plan.methods import METHODS
from hgnb.study.stored import fit_identity, labels_of, read_tables

_KEYS = {method.label: key for key, method in METHODS.items()}


def _with_labels(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The public form of a table: these columns, with methods by their labels."""
    table = table.reindex(columns=columns)
    return table.assign(method=table["method"].map(lambda key: METHODS[key].label))


def silhouettes(scores: list[Path], table: Path) -> None:
    columns = ["dataset", "method", "silhouette", "lowest", "highest", "seeds", "converged"]
    same = ["labels", "cells", "sampled", "backend", "data"]
    rows = read_tables(scores).reindex(columns=["measure", "value", *columns, *same])
    groups = rows[rows["measure"] == "silhouette"].groupby(["dataset", "method"], sort=False)
    summary = groups.agg(
        silhouette=("value", "mean"),
        lowest=("value", "min"),
        highest=("value", "max"),
        seeds=("value", "size"),
        converged=("converged", "sum"),
        **{column: (column, "first") for column in same},
    )
    write_table(_with_labels(summary.reset_index(), columns + same), table)


def simulation(scores: list[Path], table: Path) -> None:
    columns = ["cells", "target_zeros", "zeros", "replicate", "method", "silhouette", "status"]
    columns += ["converged", "backend", "mean_shift", "dropout_shift", "seed", "data"]
    write_table(_with_labels(read_tables(scores), columns), table)


def trajectories(results: list[Path], clusters: Path, lineages: Path) -> None:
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
    write_table(_with_labels(pd.DataFrame(cluster_rows), columns), clusters)
    columns = ["dataset", "lineage", "path", "end_cell_type", "cell_types", *shared]
    write_table(_with_labels(pd.DataFrame(lineage_rows), columns), lineages)


def claims(
    scores: list[Path],
    about: list[Path],
    simulated: Path,
    clusters: Path,
    lineages: Path,
    table: Path,
) -> None:
    public = [read_tables([path]) for path in (simulated, clusters, lineages)]
    keyed = [rows.assign(method=rows["method"].map(_KEYS)) for rows in public]
    records = [json.loads(path.read_text()) for path in about]
    provenance = {record["dataset"]: record["data"] for record in records}
    if len(public[0]):
        provenance["simulation"] = public[0]["data"][0]
    evidence = Evidence(read_tables(scores), keyed[0], keyed[1], keyed[2], provenance)
    write_table(judge_claims(evidence), table)


def filters(ledgers: list[Path], table: Path) -> None:
    write_table(read_tables(ledgers)[["dataset", "of", "filter", "dropped", "left"]], table)
