"""Measure the fits of one data set."""

from pathlib import Path
from typing import Any

import pandas as pd

from hgnb.io.results import read_result, write_table
from hgnb.study import measures
from hgnb.study.plan.methods import METHODS
from hgnb.study.scores import silhouette
from hgnb.study.stored import fit_identity, labels_of


def score(fits: list[Path], scores: Path, genes: Path) -> None:
    """A row for each fit and measure, and the first seeds' tables for the MD plots."""
    rows: list[dict[str, Any]] = []
    gene_tables = []
    for path in fits:
        adata, identity = read_result(path), fit_identity(path)
        study, family = adata.uns["study"], METHODS[identity["method"]].family
        about = identity | {key: study[key] for key in ("data", "backend", "converged")}
        points = adata.obsm[f"X_{family}"]
        values: dict[str, float] = {}
        for number, column in enumerate(study["labels"]):
            value, cells = silhouette(points, adata.obs[column].to_numpy())
            sampled = cells < adata.obs[column].notna().sum()
            name = f"{identity['dataset']}_{column}" if number else identity["dataset"]
            row = {"dataset": name, "measure": "silhouette", "value": value, "labels": column}
            rows.append(about | row | {"cells": cells, "sampled": sampled})
        if len(study["labels"]):
            values |= measures.class_measures(points, labels_of(adata))
        if family == "hgnb" and adata.X is not None:
            table = measures.goodness_of_fit(adata)
            values |= measures.md_departures(table)
            if identity["repeat"] == 1:
                gene_tables.append(table.reset_index().assign(**about))
        rows += [about | {"measure": name, "value": value} for name, value in values.items()]
    write_table(pd.DataFrame(rows), scores)
    write_table(pd.concat(gene_tables or [pd.DataFrame()]), genes)
