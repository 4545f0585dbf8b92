"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021).

Draws are chains x draws x quantities. All quantities are done at once, since a fit checks
hundreds of them many times; the tests compare the results with ArviZ's.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

RHAT_LIMIT = 1.05
ESS_TARGET = 100
SHARE_GOOD = 0.95  # among hundreds of quantities, a few look bad by chance
FEWEST_DRAWS = 8


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    columns = np.ascontiguousarray(draws.reshape(-1, draws.shape[2]).T)
    count = columns.shape[1]
    # Rejected moves repeat a value, so ties take their average rank.
    table = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    for column in columns:
        _, inverse, ties = np.unique(column, return_inverse=True, return_counts=True)
        column[:] = table[2 * np.cumsum(ties) - ties - 1][inverse]
    return columns.T.reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within chains, and pooled."""
    within = np.maximum(draws.var(axis=1, ddof=1).mean(axis=0), 1e-12)
    return within, within * (1 - 1 / draws.shape[1]) + draws.mean(axis=1).var(axis=0, ddof=1)


def rhat(draws: np.ndarray, scores: np.ndarray | None = None) -> np.ndarray:
    """Ranking is most of the cost, so this and `ess` can share the split draws' normal `scores`."""
    halves = _split(draws)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(0, 1))))
    variances = map(_variances, (_normal_scores(halves) if scores is None else scores, folded))
    return np.sqrt(np.max([pooled / within for within, pooled in variances], axis=0))


def ess(draws: np.ndarray, scores: np.ndarray | None = None) -> np.ndarray:
    scores = _normal_scores(_split(draws)) if scores is None else scores
    chains, length, _ = scores.shape
    padded = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(scores - scores.mean(axis=1, keepdims=True), padded, axis=1)
    covariance = fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), padded, axis=0)[:length] / length
    within, pooled = _variances(scores)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they stay positive, and never let them rise.
    pairs = correlation[0 : length - 1 : 2] + correlation[1:length:2]
    kept = np.minimum.accumulate(np.maximum(pairs, 0))
    following = np.minimum(2 * np.count_nonzero(kept, axis=0), length - 1)
    last_lag = np.take_along_axis(correlation, following[None], axis=0)[0]
    time = 2 * kept.sum(axis=0) - 1 + np.maximum(last_lag, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def diagnose(traces: dict[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """For each group of quantities, the medians, and the values that SHARE_GOOD of them reach."""
    summary = {}
    for name, draws in traces.items():
        rhats = sizes = np.full(1, np.nan)
        if draws.shape[1] >= FEWEST_DRAWS:
            scores = _normal_scores(_split(draws))
            rhats, sizes = rhat(draws, scores), ess(draws, scores)
        summary[name] = {
            "rhat": float(np.quantile(rhats, SHARE_GOOD)),
            "ess": float(np.quantile(sizes, 1 - SHARE_GOOD)),
            "median_rhat": float(np.median(rhats)),
            "median_ess": float(np.median(sizes)),
        }
    return summary


def _is_good(group: dict[str, float]) -> bool:
    return group["rhat"] <= RHAT_LIMIT and group["ess"] >= ESS_TARGET


def judged(summary: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    """The groups on which convergence rests.

    The log-likelihood vouches for the embedding, as it notices any change. But it also notices a
    faint factor that comes and goes, and moves no cell by much. So where a long chain has measured
    the embedding's distances, and they are good, they take its place.
    """
    has_distances = "distances" in summary and _is_good(summary["distances"])
    left_out = "log_likelihood" if has_distances else "distances"
    return {name: group for name, group in summary.items() if name != left_out}


def shortfalls(summary: dict[str, dict[str, float]]) -> list[str]:
    """A phrase for each group that is not yet good."""
    return [
        f"{name.replace('_', ' ')}: R-hat {group['rhat']:.2f}, ESS {group['ess']:.0f}"
        for name, group in judged(summary).items()
        if not _is_good(group)
    ]


def advice(summary: dict[str, dict[str, float]], sampler: str, sweeps: int) -> str:
    """The warning for a fit that has not converged."""
    late = shortfalls(summary)
    if sampler == "paper":
        remedy = "The paper's sampler is slow to mix: use the sampler 'auto'."
    elif len(late) == 1 and late[0].startswith("log likelihood"):
        remedy = (
            "The fitted means and dispersions are good. The likelihood lags when spare factors "
            f"fade in and out: lower K, or run {4 * sweeps:,} iterations."
        )
    else:
        remedy = f"Run {4 * sweeps:,} iterations with a longer burn-in, or lower K."
    return (
        f"The fit has not converged after {sweeps:,} sweeps ({'; '.join(late)}; "
        f"wanted R-hat {RHAT_LIMIT} or less and ESS {ESS_TARGET} or more). {remedy}"
    )
