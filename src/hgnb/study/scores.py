"""How well an embedding separates known labels, and how well a fit predicts the counts."""

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn import config_context
from sklearn.metrics import silhouette_score

from hgnb.annotated.slots import load_model
from hgnb.prepare.validation import counts_of

SILHOUETTE_CELLS = 10_000


def sample_rows(count: int, limit: int) -> np.ndarray:
    """All rows, or the same random `limit` of them each time."""
    return np.sort(np.random.default_rng(0).permutation(count)[:limit])


def silhouette(scores: np.ndarray, labels: np.ndarray) -> tuple[float, int]:
    """The mean Euclidean silhouette of the labelled cells, and how many it is taken over.

    Above SILHOUETTE_CELLS it is that of a random sample. With one label, it is NaN.
    """
    codes = pd.factorize(labels)[0]
    rows = np.flatnonzero(codes >= 0)
    rows = rows[sample_rows(len(rows), SILHOUETTE_CELLS)]
    if not 1 < len(np.unique(codes[rows])) < len(rows):
        return np.nan, len(rows)
    with config_context(working_memory=128):
        return float(silhouette_score(scores[rows], codes[rows])), len(rows)


def goodness_of_fit(fitted: AnnData) -> pd.DataFrame:
    """For each fitted gene, its observed and expected log1p(mean count) and share of zeros."""
    model = load_model(fitted)
    counts = counts_of(fitted, fitted.uns["hgnb"]["params"].get("layer"))[:, model.fitted_genes_]
    means, zeros = np.zeros((2, counts.shape[1]))
    for rows, log_mean in model._log_means(model._cells(), model._cell_design):
        mean, r = np.exp(log_mean), model.dispersion_[rows, None]
        means += mean.sum(axis=0)
        zeros += np.exp(-r * np.log1p(mean / r)).sum(axis=0)
    n_cells = fitted.n_obs
    columns = {
        "observed_mean": np.log1p(np.bincount(counts.indices, counts.data, len(means)) / n_cells),
        "expected_mean": np.log1p(means / n_cells),
        "observed_zeros": 1 - np.bincount(counts.indices, minlength=len(means)) / n_cells,
        "expected_zeros": zeros / n_cells,
    }
    return pd.DataFrame(columns, index=fitted.var_names[model.fitted_genes_].rename("gene"))
