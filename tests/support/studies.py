"""Simulated experiments of any layout, and what `compare` says of them."""

from itertools import product

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.analysis.report.prose.comparison import about_comparison

CONTRAST = "condition", "treated", "control"
GENES = pd.Index([f"G{number}" for number in range(200)])
RAISED = set(GENES[100:110])


def samples(**columns):
    """Every combination. A number stands for that many values."""
    values = (range(each) if isinstance(each, int) else each for each in columns.values())
    return pd.DataFrame(product(*values), columns=list(columns))


def study(table, shared=(), effect=4, types="AB", n_cells=15, seed=0, response=None):
    """A sample for each row. The rows that agree in a `shared` column share an effect on all genes.

    The nth type's markers are G{20n} onwards. The `RAISED` genes rise by `effect` to the power of
    the `response`, which by default is 1 in the treated.
    """
    rng, base = np.random.default_rng(seed), np.random.default_rng(9).lognormal(1, 0.6, len(GENES))
    logs = rng.normal(0, 0.08, (len(table), len(GENES)))
    for name in shared:
        logs += rng.normal(0, 0.3, (len(table), len(GENES)))[pd.factorize(table[name])[0]]
    response = table["condition"] == "treated" if response is None else response
    logs[:, GENES.isin(RAISED)] += np.log(effect) * np.array(response, float)[:, None]
    profiles = np.tile(base, (len(types), 1))
    for number in range(len(types)):
        own = np.arange(len(types)) == number
        profiles[:, 20 * number : 20 * number + 20] *= np.where(own, 5, 0.01)[:, None]
    rows, kinds = np.divmod(np.arange(len(table) * len(types) * n_cells) // n_cells, len(types))
    cells = table.iloc[rows].assign(
        sample=[f"s{row}" for row in rows], type=np.array([*types])[kinds]
    )
    counts = sparse.csr_matrix(rng.poisson(np.exp(logs[rows]) * profiles[kinds]))
    return AnnData(
        counts, cells.set_axis([f"c{n}" for n in range(len(rows))]), pd.DataFrame(index=GENES)
    )


def changed(found, **where):
    genes = found.genes[found.genes["adjusted_p_value"] < 0.05]
    return set(genes.loc[(genes[list(where)] == list(where.values())).all(axis=1), "gene"])


def about(found, number=0):
    return found.record["contrasts"][str(number)]


def said(found, kind):
    return " ".join(note.text for note in about_comparison(found.record) if note.kind == kind)
