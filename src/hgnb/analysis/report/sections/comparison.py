"""The sections on differential expression and differential abundance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hgnb.analysis.report.parts import Section
from hgnb.plots.conditions import changes_figure, group_figure, proportions_figure
from hgnb.steps.comparison.pseudobulk import FEWEST_CELLS, SIGNIFICANCE, TESTED

_MOST_GROUPS = 40


def _group_part(found: dict[str, Any], group: str, conditions: tuple[str, str]) -> dict[str, Any]:
    genes, top = (found[key][found[key]["group"] == group] for key in ("genes", "top_genes"))
    samples = list(dict.fromkeys(top["sample"]))
    cpm = top["cpm"].to_numpy().reshape(-1, len(samples))
    is_level = found["samples"]["is_level"].loc[samples].to_numpy()
    table = pd.DataFrame(cpm, genes["symbol"].iloc[: len(cpm)])
    return {
        "name": group,
        "figure": group_figure(group, genes, table, is_level, conditions, SIGNIFICANCE),
        "samples": samples,
        "n_reference": int((~is_level).sum()),
        "genes": list(zip(genes.head(len(cpm)).to_dict("records"), cpm, strict=True)),
    }


def show_comparison(found: dict[str, Any]) -> Iterator[Section]:
    groups, params, is_level = found["groups"], found["params"], found["samples"]["is_level"]
    conditions = params["level"], params["reference"]
    tested, fitted = groups[groups["status"] == TESTED], groups[groups["genes"] > 0]
    shown = fitted.nlargest(_MOST_GROUPS, "cells").sort_index()
    changes = {
        "bars": changes_figure(tested.head(_MOST_GROUPS), conditions[0]) if len(tested) else None,
        "groups": groups.to_dict("records"),
        "parts": [_group_part(found, name, conditions) for name in shown["group"]],
        "n_unshown": len(fitted) - len(shown),
        "fewest_cells": FEWEST_CELLS,
        "significance": SIGNIFICANCE,
    }
    yield Section("changes", "Differential expression", params | changes, 11)

    proportions = found["cells"] / np.maximum(found["cells"].sum(axis=0), 1)
    table = pd.DataFrame(proportions, list(groups["group"])).head(_MOST_GROUPS)
    abundance = {
        "dots": proportions_figure(table, is_level.to_numpy(), conditions),
        "samples": list(is_level.index),
        "n_reference": int((~is_level).sum()),
        "rows": list(zip(found["abundance"].to_dict("records"), proportions, strict=True)),
    }
    yield Section("proportions", "Differential abundance", params | abundance, 12)
