"""What a fit expects of each gene, beside what was seen."""

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.model.noise import Noise
from hgnb.steps.fit.storing import fitted_counts, load_calibrated

_NODES = 32


def _chances_of_zero(noise: Noise, log_means: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """If a gene's cells share its dispersion, this is one smooth curve, and it is interpolated."""
    if noise.per == "cell" or len(log_means) <= _NODES:
        return np.exp(noise.log_probability(np.zeros(1), log_means, dispersion))
    nodes = np.linspace(log_means.min(axis=0), log_means.max(axis=0) + 1e-6, _NODES)
    rates = np.log(np.maximum(-noise.log_probability(np.zeros(1), nodes, dispersion), 1e-300))
    places = (log_means - nodes[0]) / (nodes[1] - nodes[0])
    below = np.minimum(places.astype(np.intp), _NODES - 2)
    low, rise = (np.take_along_axis(each, below, 0) for each in (rates, np.diff(rates, axis=0)))
    return np.exp(-np.exp(low + (places - below) * rise))


def gene_moments(fitted: AnnData) -> pd.DataFrame:
    """For each fitted gene, its observed and expected log1p(mean count) and share of zeros.

    Log-normal noise has its means calibrated on the fit's cells, so there only the zeros test it.
    """
    model = load_calibrated(fitted)
    counts = fitted_counts(fitted)[:, model.fitted_genes_]
    means, zeros = np.zeros((2, counts.shape[1]))
    for rows, log_mean, dispersion in model._predictions(model._cells(), model._cell_design):
        means += model._mean(rows, log_mean, dispersion).sum(axis=0)
        zeros += _chances_of_zero(model._noise, log_mean, dispersion).sum(axis=0)
    n_cells = fitted.n_obs
    columns = {
        "observed_mean": np.log1p(np.bincount(counts.indices, counts.data, len(means)) / n_cells),
        "expected_mean": np.log1p(means / n_cells),
        "observed_zeros": 1 - np.bincount(counts.indices, minlength=len(means)) / n_cells,
        "expected_zeros": zeros / n_cells,
    }
    return pd.DataFrame(columns, index=fitted.var_names[model.fitted_genes_].rename("gene"))
