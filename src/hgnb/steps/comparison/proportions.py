"""Differential abundance of the groups."""

import numpy as np
import pandas as pd

from hgnb.differential.abundance import abundance_test, padding
from hgnb.differential.pseudobulk import benjamini_hochberg
from hgnb.steps.comparison.planning import Plan
from hgnb.steps.comparison.samples import FEWEST_CELLS

_COLUMNS = ["share_level", "share_reference", "log2_fold_change", "log2_odds_ratio", "p_value"]
_COLUMNS += ["adjusted_p_value", "log2_odds_ratio_low", "log2_odds_ratio_high"]


def abundance_of(plan: Plan) -> pd.DataFrame:
    """Cells with no label count in the totals, or blanking one type would move all the others."""
    experiment, totals = plan.experiment, plan.sums.cells.sum(axis=0)
    rows = np.flatnonzero(totals >= FEWEST_CELLS)
    table = pd.DataFrame(np.nan, plan.groups, _COLUMNS)
    cells, totals = plan.sums.cells[:-1, rows], totals[rows]
    if (design := experiment.design(rows, plan.sizes)[1]) is not None:
        effects, table["p_value"] = abundance_test(cells, totals, design)
        for ending, values in zip(("", "_low", "_high"), effects[:3], strict=True):
            table[f"log2_odds_ratio{ending}"] = values
        table["adjusted_p_value"] = benjamini_hochberg(table["p_value"].to_numpy())
    if design is not None and experiment.kind == "contrast":
        shares, codes = cells / totals, experiment.conditions.cat.codes.to_numpy()[rows]
        reference, level = (shares[:, codes == code].mean(axis=1) for code in (0, 1))
        table["share_level"], table["share_reference"] = level, reference
        table["log2_fold_change"] = np.log2(
            (level + padding(totals)) / (reference + padding(totals))
        )
    return table.reset_index(names="group")
