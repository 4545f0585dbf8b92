"""The sections on differential expression and abundance, and on the checks of the samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hgnb.analysis.report.parts import Section
from hgnb.analysis.report.prose.comparison import meaning_of_sign
from hgnb.plots.drawing import Plot
from hgnb.prepare.covariates import as_groups, is_numeric
from hgnb.steps.comparison.experiment import TESTED
from hgnb.steps.comparison.expression import SIGNIFICANCE
from hgnb.steps.comparison.results import each_contrast
from hgnb.steps.comparison.samples import FEWEST_CELLS

Record = dict[str, Any]

_MOST_GROUPS, _MOST_RESPONSES, _SETS_SHOWN, _MOST_VALUES = 40, 40, 8, 5
_MOST_COLUMNS = 5000  # of replicates, in all the tables of top genes


def as_conditions(values: pd.Series) -> pd.Series:
    """As categories. A number with many values is cut into thirds."""
    if not is_numeric(values) or values.nunique() <= _MOST_VALUES:
        return as_groups(values)
    thirds = (values.rank(method="dense") - 1) * 3 // values.nunique()
    spans = values.groupby(thirds).agg(lambda own: f"{own.min():g} to {own.max():g}")
    return as_groups(thirds.map(spans).astype(pd.CategoricalDtype(spans.unique())))


def _changed_genes(found: Record) -> pd.DataFrame:
    """Each group's, the clearest first."""
    genes = found["genes"][found["genes"]["adjusted_p_value"] < SIGNIFICANCE]
    means = {"cpm": "Mean CPM"}
    if found["kind"] == "contrast":
        sides = zip(("reference", "level"), found["levels"]["0"], strict=True)
        means = {f"cpm_{side}": f"CPM in {level}" for side, level in sides}
    columns = ["group", "symbol", "gene", "log2_fold_change", "adjusted_p_value", *means]
    genes = genes.filter([*columns, "highest", "lowest"]).dropna(axis=1, how="all")
    if found["is_signed"] and len(genes):
        genes.insert(3, "direction", np.where(genes["log2_fold_change"] > 0, "up", "down"))
    return genes.rename(columns=means)


def _group_part(found: Record, group: str, conditions: pd.Series) -> Record:
    genes, top = (found[key][found[key]["group"] == group] for key in ("genes", "top_genes"))
    own = conditions.loc[list(dict.fromkeys(top["sample"]))]
    cpm = top["cpm"].to_numpy().reshape(-1, len(own))
    title = f"{'Group ' * group.isdigit()}{group}", found["name"]
    sets = found.get("gene_sets", genes[:0])
    return {
        "name": group,
        "figure": Plot(
            "conditions.group_figure",
            title,
            genes,
            pd.DataFrame(cpm, genes["symbol"].iloc[: len(cpm)]),
            own,
            SIGNIFICANCE,
        ),
        "conditions": own,
        "genes": list(zip(genes.head(len(cpm)).to_dict("records"), cpm, strict=True)),
        "sets": sets[(sets["group"] == group) & (sets["adjusted_p_value"] < SIGNIFICANCE)]
        .head(_SETS_SHOWN)
        .to_dict("records"),
    }


def _responses(found: Record, groups: pd.Series) -> Plot | None:
    """Each group's clearest genes, in all the groups."""
    genes = found["genes"][found["genes"]["group"].isin(groups)]
    changed = genes[genes["adjusted_p_value"] < SIGNIFICANCE]
    if len(groups) < 2 or changed.empty:
        return None
    turns = np.argsort(changed.groupby("group", observed=True).cumcount().to_numpy(), kind="stable")
    best = (
        changed.iloc[turns]
        .drop_duplicates("gene")
        .head(_MOST_RESPONSES)
        .set_index("gene")["symbol"]
    )
    shown = genes[genes["gene"].isin(best.index) & (genes["artefact"] == "")].astype(
        {"gene": str, "group": str}
    )
    changes, p_values = (
        shown.pivot(index="group", columns="gene", values=name)
        .reindex(index=groups, columns=best.index)
        .set_axis(best, axis=1)
        for name in ("log2_fold_change", "adjusted_p_value")
    )
    return Plot("responses.responses_figure", changes, p_values < SIGNIFICANCE, found["name"])


def _parts(found: Record, prefix: str) -> Record:
    groups, samples = found["groups"], found["samples"]
    conditions = as_conditions(samples["condition"])
    tested = groups[groups["status"] == TESTED].head(_MOST_GROUPS)
    fitted = groups[groups["genes"] > 0]
    shown = fitted.nlargest(_MOST_GROUPS, "cells").sort_index()
    proportions = found["cells"][:-1] / np.maximum(found["cells"].sum(axis=0), 1)
    table = pd.DataFrame(proportions, list(groups["group"])).head(_MOST_GROUPS)
    is_placed = samples["pc1"].notna()
    return {
        "name": found["name"],
        "prefix": prefix,
        "sign": meaning_of_sign(found),
        "is_contrast": found["kind"] == "contrast",
        "has_sets": "gene_sets" in found,
        "conditions": conditions,
        "bars": Plot("conditions.changes_figure", tested, found["name"], found["is_signed"])
        if len(tested)
        else None,
        "responses": _responses(found, tested["group"].astype(str)),
        "changed": _changed_genes(found),
        "column": str(found["columns"][0]),
        "groups": groups.to_dict("records"),
        "parts": [_group_part(found, name, conditions) for name in shown["group"]],
        "n_unshown": len(fitted) - len(shown),
        "dots": Plot("conditions.proportions_figure", table, conditions),
        "rows": list(zip(found["abundance"].to_dict("records"), proportions, strict=True)),
        "pca": Plot(
            "responses.samples_figure",
            samples[is_placed],
            conditions[is_placed],
            found["pca_shares"],
        )
        if is_placed.any()
        else None,
        "flagged": samples["flag"][samples["flag"] != ""].to_dict(),
    }


def show_comparison(record: Record) -> Iterator[Section]:
    are_several = len(record["contrasts"]) > 1
    # By number, since "+/+" and "+/-" make the same name of a file.
    numbered = enumerate(each_contrast(record), start=1)
    contrasts = [_parts(found, f"contrast{n} " * are_several) for n, found in numbered]
    values = {"contrasts": contrasts, "fewest_cells": FEWEST_CELLS, "significance": SIGNIFICANCE}
    n_columns = sum(len(part["conditions"]) for each in contrasts for part in each["parts"])
    room = {"has_room": n_columns <= _MOST_COLUMNS}
    yield Section("changes", "Differential expression", values | room, 11)
    yield Section("proportions", "Differential abundance", values, 12)
    yield Section("replicates", "Checks of the samples", values, 13)
