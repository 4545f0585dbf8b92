"""The two samplers: the cost of a sweep, effective samples a second, and agreement of seeds."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.neighbors import kneighbors_graph

import hgnb
from benchmarks.measure import distance_correlation, load
from hgnb.model.data import Data
from hgnb.model.fitting import diagnostics
from hgnb.model.fitting.gibbs import plain
from hgnb.model.fitting.gibbs.sampler import GibbsSampler
from hgnb.model.fitting.hamiltonian.sampler import HamiltonianSampler
from hgnb.model.fitting.hamiltonian.start import variational_start
from hgnb.model.fitting.random import Randomness
from hgnb.model.state import State
from hgnb.threads import Workers

THREADS = 2


def _median_seconds(step: Callable[[int], object], repeats: int) -> float:
    times = []
    for number in range(repeats):
        began = time.perf_counter()
        step(number)
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def sweep(options: Namespace) -> pd.DataFrame:
    data = Data(load(options.shared, "s1ca1").X)
    with Workers(THREADS) as workers:
        sampler = GibbsSampler(data, State.authors_start(data, 3), Randomness(0), workers)
        fast = _median_seconds(sampler.sweep, 300)
    counts, rng = data.counts.toarray().astype(int), np.random.default_rng(0)
    slow = _median_seconds(lambda _: plain.sweep(sampler.state, data, counts, rng), 5)

    oe, began = load(options.shared, "oe"), time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=hgnb.ConvergenceWarning):
        hgnb.fit(oe, 50, cell_covariates="~ Batch", sampler="paper", n_threads=THREADS)
    rows = [
        ("s1ca1, K = 3: NumPy and polyagamma sweep, ms", 1000 * slow),
        ("s1ca1, K = 3: kernel sweep, ms", 1000 * fast),
        ("speed-up (target 100)", slow / fast),
        ("oe, K = 50, ~ Batch: 2,000 sweeps, s (target 300)", time.perf_counter() - began),
    ]
    return pd.DataFrame(rows, columns=["quantity", "value"])


def _ess_rates(sampler: GibbsSampler | HamiltonianSampler, burn_in: int, draws: int) -> np.ndarray:
    """The median ESS a second, of 200 fitted log-means and of 200 dispersions."""
    data, rng = sampler.data, np.random.default_rng(1)
    cells, genes = rng.choice(data.n_cells, 200, False), rng.choice(data.n_genes, 200, False)
    for number in range(burn_in):
        sampler.step(number, burn_in)
    traces, began = np.empty((2, 1, draws, 200)), time.perf_counter()
    for number in range(draws):
        state, _ = sampler.step(burn_in + number, burn_in)
        terms = state.cell_terms(data, cells) * state.gene_terms(data, genes)
        traces[:, 0, number] = terms.sum(axis=1), state.log_dispersion[cells]
    seconds = time.perf_counter() - began
    return np.array([np.median(diagnostics.ess(trace)) / seconds for trace in traces])


def mixing(options: Namespace) -> pd.DataFrame:
    """Both start near the mode, so that the paper's sampler is not charged for its long burn-in."""
    rows = []
    for name, k in ("mesc", 2), ("oe", 2), ("s1ca1", 3):
        data = Data(load(options.shared, name).X)
        with Workers(THREADS) as workers:
            start = variational_start(data, k, workers)
            paper = _ess_rates(GibbsSampler(data, start.copy(), Randomness(0), workers), 300, 2000)
            auto = _ess_rates(HamiltonianSampler(data, start, Randomness(0), workers), 120, 600)
        rows += zip(
            [name] * 2, ["log-means", "dispersions"], paper, auto, auto / paper, strict=True
        )
    return pd.DataFrame(rows, columns=["data", "quantity", "paper_ess_s", "auto_ess_s", "ratio"])


def seeds(options: Namespace) -> pd.DataFrame:
    rows = []
    for name, k in ("s1ca1", 3), ("mesc", 2):
        adata, began = load(options.shared, name), time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=hgnb.ConvergenceWarning):
            a, b = (
                hgnb.HGNB(k, random_state=seed, n_threads=THREADS).fit(adata) for seed in (0, 1)
            )
        rows.append(
            {
                "data": name,
                "k": k,
                "distance_correlation": distance_correlation(a.embedding_, b.embedding_),
                "sweeps": f"{a.n_iter_}, {b.n_iter_}",
                "converged": a.converged_ + b.converged_,
                "mean_wall_s": (time.perf_counter() - began) / 2,
            }
        )
    return pd.DataFrame(rows)


def _shared_neighbours(a: np.ndarray, b: np.ndarray, k: int = 15) -> float:
    return kneighbors_graph(a, k).multiply(kneighbors_graph(b, k)).sum() / (k * len(a))


def weak_factors(options: Namespace) -> pd.DataFrame:
    """OE at K = 50: how far the embedding depends on the seed, and on its weakest factor."""
    oe = load(options.shared, "oe")

    def fit(seed: int) -> hgnb.HGNB:
        model = hgnb.HGNB(50, random_state=seed, n_threads=THREADS).fit(
            oe, cell_covariates="~ Batch"
        )
        print(seed, model.converged_, model.n_iter_, flush=True)
        return model

    with warnings.catch_warnings(action="ignore", category=hgnb.ConvergenceWarning):
        models = [fit(seed) for seed in range(5)]
    rows = []
    for seed, model in enumerate(models):
        own, in_use = model.embedding_, model.n_components_in_use_
        others = [other.embedding_ for other in models if other is not model]
        without = np.delete(own, in_use - 1, axis=1)
        rows.append(
            {"seed": seed, "converged": model.converged_, "sweeps": model.n_iter_, "in_use": in_use}
            | {f"rhat_{name}": group["rhat"] for name, group in model.diagnostics_.items()}
            | {
                "distances_other_seeds": min(distance_correlation(own, each) for each in others),
                "neighbours_other_seeds": min(_shared_neighbours(own, each) for each in others),
                "distances_without_weakest": distance_correlation(own, without),
                "neighbours_without_weakest": _shared_neighbours(own, without),
            }
        )
    return pd.DataFrame(rows)
