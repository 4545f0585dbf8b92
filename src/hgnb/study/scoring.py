"""Measure the fits of one data set."""

from pathlib import Path
from typing import Any

import pandas as pd

from hgnb.io.results import read_result
from hgnb.study import measures
from hgnb.study.plan.methods import HGNB, METHODS
from hgnb.study.scores import silhouette
from hgnb.study.stored import fit_identity, labels_of


def score_fits(fits: list[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each fit and measure, and the first seeds' tables for the MD plots."""
    rows: list[dict[str, Any]] = []
    gene_tables = []
    for path in fits:
        adata, identity = read_result(path), fit_identity(path)
        study, family = adata.uns["study"], METHODS[identity["method"]].family
        about = identity | {key: study[key] for key in ("data", "backend", "converged")}
        points = adata.obsm[family.embedding]
        values: dict[str, float] = {}
        for number, column in enumerate(study["labels"]):
            value, cells = silhouette(points, adata.obs[column].to_numpy())
            sampled = cells < adata.obs[column].notna().sum()
            name = f"{identity['dataset']}_{column}" if number else identity["dataset"]
            row = {"dataset": name, "measure": "silhouette", "value": value, "labels": column}
            rows.append(about | row | {"cells": cells, "sampled": sampled})
        if len(study["labels"]):
            values |= measures.class_measures(points, labels_of(adata))
        if family is HGNB and adata.X is not None:
            table = measures.goodness_of_fit(adata)
            values |= measures.md_departures(table)
            if identity["repeat"] == 1:
                gene_tables.append(table.reset_index().assign(**about))
        rows += [about | {"measure": name, "value": value} for name, value in values.items()]
    return pd.DataFrame(rows), pd.concat(gene_tables or [pd.DataFrame()])
