"""Our Polya-Gamma kernel beside the package polyagamma, at shapes and tilts of real fits.

Only its Devroye method is unbiased everywhere, and that takes whole shapes. So a shape is rounded.
One under 1 is rounded to 1 / m, and m draws are added up, since the shapes of a sum add up too.
"""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse, stats

from hgnb.io.results import read_result
from hgnb.model.data import Data
from hgnb.model.fitting.gibbs.sampler import GibbsSampler
from hgnb.model.fitting.random import Randomness
from hgnb.model.priors import PAPER_HYPERPRIOR
from hgnb.model.state import State
from hgnb.steps.fit.storing import load_model
from hgnb.study.outputs.stored import fit_identity
from hgnb.threads import Workers

AGREES, DIFFERS, NOT_CHECKED = "agrees", "differs", "not checked"
FALSE_ALARMS = 0.001  # the chance that a right kernel differs anywhere in the table
_QUANTILES = 0.01, 0.25, 0.5, 0.75, 0.99
_DRAWS = 50_000
_GENES = 1008  # whole tiles
_CERTAIN = 1e18  # as the shape of a gamma prior
_MOST_UNITS = 2_000_000  # Devroye's method takes one draw for each unit of shape
_COLUMNS = (
    *("dataset", "shape", "tilt", "draws", "mean_ratio", "variance_ratio", "ks_distance"),
    *("p_value", "verdict", "data"),
)


def typical_entries(fitted: AnnData) -> list[tuple[float, float]]:
    """The (n + r, psi) at some quantiles of each, over the fit's first block of cells."""
    model = load_model(fitted)
    rows, log_means, r = next(model._predictions(model._cells(), model._cell_design))
    shapes = (fitted.X[rows][:, model.fitted_genes_].toarray() + r).ravel()
    tilts = (log_means - np.log(r)).ravel()
    ranks = (np.array(_QUANTILES) * len(shapes)).astype(int)
    chosen = np.append(shapes.argsort()[ranks], tilts.argsort()[ranks])
    return sorted(zip(shapes[chosen], tilts[chosen], strict=True))


def our_draws(shape: float, tilt: float, size: int, terms: int, seed: int) -> np.ndarray:
    """From the very kernel that fits use: on counts of 0, with a prior that pins r to `shape`."""
    data = Data(sparse.csr_array((size // _GENES + 1, _GENES)))
    state, prior = State.authors_start(data, 1), PAPER_HYPERPRIOR._replace(shape=_CERTAIN)
    state.gene_effects[:], state.dispersion_prior[:] = tilt, _CERTAIN / shape
    with Workers(1) as workers:
        sampler = GibbsSampler(data, state, Randomness(seed), workers, terms, prior)
        sampler.draw_r_and_omega(sampler.randomness.clock(0))
    return sampler.entries.omega.ravel()[:size].astype(float)


def beside_devroye(shape: float, tilt: float, terms: int, seed: int) -> dict[str, float]:
    from polyagamma import random_polyagamma

    whole, parts = max(round(shape), 1), int(np.clip(round(1 / shape), 1, 1000))
    draws = int(np.clip(_MOST_UNITS // (whole * parts), 500, _DRAWS))
    ours = our_draws(whole / parts, tilt, draws * parts, terms, seed)
    ours = ours.reshape(draws, parts).sum(axis=1)
    theirs = random_polyagamma(whole, tilt, size=draws, method="devroye", random_state=seed)
    test = stats.ks_2samp(ours, theirs, method="asymp")
    return {
        **{"shape": whole / parts, "tilt": tilt, "draws": draws},
        **{"mean_ratio": ours.mean() / theirs.mean(), "variance_ratio": ours.var() / theirs.var()},
        **{"ks_distance": test.statistic, "p_value": test.pvalue},
    }


def polya_gamma_table(fits: list[Path], terms: int, seed: int) -> pd.DataFrame:
    if not find_spec("polyagamma"):
        return pd.DataFrame([{"verdict": NOT_CHECKED}], columns=list(_COLUMNS))
    rows: list[dict] = []
    for path in fits:
        fitted = read_result(path)
        about = {"dataset": fit_identity(path)["dataset"], "data": fitted.uns["study"]["data"]}
        for shape, tilt in typical_entries(fitted):
            rows.append(about | beside_devroye(shape, tilt, terms, seed + len(rows)))
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    agrees = table["p_value"] * len(table) > FALSE_ALARMS  # Bonferroni's correction
    return table.assign(verdict=np.where(agrees, AGREES, DIFFERS))
