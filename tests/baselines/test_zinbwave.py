from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import expit
from support.data import correlation, distance_correlation, reference_input, table, zinbwave_parts

from hgnb.baselines.zinbwave.fitting import fit_zinbwave
from hgnb.baselines.zinbwave.model import MU, PI, ZinbModel
from hgnb.baselines.zinbwave.regression import Regressions

IN_R = {  # the log-likelihood and the penalty
    "small": (-57719.6704, 519.5318),
    "small_genewise": (-56512.2603, 624.1175),
    "mesc": (-1645092.6633, 1893.0442),
    "mesc_batch_best": (-1642837.3726, 2065.0893),
    "s1ca1": (-6307378.3073, 3693.6376),
}


@pytest.fixture(scope="module", params=IN_R)
def case(request, shared):
    """The name, the counts, R's fit and ours."""
    name = request.param
    adata = reference_input(shared, name.split("_")[0])
    cells, genes = (
        table(shared / f"reference/zinbwave/{name}.{n}.tsv") for n in ("cells", "genes")
    )
    x, v = np.ones((len(cells), 1)), np.ones((len(genes), 1))
    if "batch" in name:
        x = np.column_stack([x, adata.obs["batch"] == 3])
    theirs = ZinbModel(x, v, *zinbwave_parts(cells, genes))
    counts = sparse.csr_array(adata.X)
    ours = fit_zinbwave(counts, theirs.scores.shape[1], x, v, "genewise" not in name).model
    return name, counts, theirs, ours


def test_the_likelihood_and_penalty_are_rs(case):
    name, counts, theirs, _ = case
    assert (theirs.log_likelihood(counts), theirs.penalty()) == pytest.approx(IN_R[name], abs=1e-3)


def test_the_fit_is_as_good_as_rs(case):
    name, counts, _, ours = case
    target = IN_R[name][0] - IN_R[name][1]
    assert ours.log_likelihood(counts) - ours.penalty() >= target - 2e-4 * abs(target)


def test_distances_are_rs(case):
    *_, theirs, ours = case
    assert distance_correlation(ours.scores, theirs.scores) >= 0.98


def test_the_kernels_derivatives_are_those_of_scipys_likelihood():
    rng = np.random.default_rng(0)
    counts = rng.poisson(4, (1, 50)) * (rng.random((1, 50)) < 0.5)
    log_mean, logit, zeta = rng.normal(size=(3, 1, 50))

    def exact(by_mu=0.0, by_pi=0.0):
        theta, pi = np.exp(zeta), expit(logit + by_pi)
        drawn = stats.nbinom.pmf(counts, theta, theta / (theta + np.exp(log_mean + by_mu)))
        return np.log(pi * (counts == 0) + (1 - pi) * drawn)

    offsets = np.float32([log_mean - zeta, logit])
    block = Regressions(counts, np.zeros((2, 50, 1), np.float32), offsets, zeta, np.ones(1))
    h = 1e-3
    expected = [
        (exact(h) - exact(-h)) / (2 * h),
        (exact(0, h) - exact(0, -h)) / (2 * h),
        (2 * exact() - exact(h) - exact(-h)) / h**2,
        (exact(h, -h) + exact(-h, h) - exact(h, h) - exact(-h, -h)) / (4 * h**2),
        (2 * exact() - exact(0, h) - exact(0, -h)) / h**2,
    ]
    np.testing.assert_allclose(
        block.terms(np.zeros((1, 1)), slice(None), True)[1:], expected, atol=1e-4
    )


def test_covariates_and_dispersions_are_recovered_on_any_threads():
    rng = np.random.default_rng(0)
    x, v = (np.column_stack([np.ones(n), rng.normal(size=n)]) for n in (500, 300))
    truth = ZinbModel(
        x,
        v,
        rng.normal(size=(500, 2)),
        rng.normal(0, 0.5, (2, 300, 2)),
        rng.normal([[[2, 0]], [[-1, 0]]], 0.5, (2, 300, 2)),
        rng.normal(0, 0.4, (2, 500, 2)),
        rng.normal(1, 0.7, 300),
    )
    theta = np.exp(truth.log_inverse_dispersion)
    counts = rng.negative_binomial(theta, theta / (theta + np.exp(truth.predictor(MU))))
    counts = sparse.csr_array(counts * (rng.random(counts.shape) > expit(truth.predictor(PI))))
    one, two = (fit_zinbwave(counts, 2, x, v, False, threads).model for threads in (1, 2))
    np.testing.assert_array_equal(one.scores, two.scores)
    assert correlation(one.gene_effects[MU, :, 1], truth.gene_effects[MU, :, 1]) > 0.97
    assert correlation(one.cell_effects[MU, :, 1], truth.cell_effects[MU, :, 1]) > 0.95
    assert correlation(one.log_inverse_dispersion, truth.log_inverse_dispersion) > 0.95
    assert distance_correlation(one.scores, truth.scores) > 0.97


def test_the_likelihood_of_a_fit_that_ran_off_to_a_poisson(cells):
    counts, ones = sparse.csr_array(cells.X), [np.ones((size, 1)) for size in cells.shape]
    model = replace(fit_zinbwave(counts, 2, *ones).model, log_inverse_dispersion=np.full(40, 45.0))
    y, dropout = counts.toarray(), expit(model.predictor(PI))
    chances = (1 - dropout) * stats.poisson.pmf(y, np.exp(model.predictor(MU))) + dropout * (y == 0)
    assert model.log_likelihood(counts) == pytest.approx(np.log(chances).sum(), rel=1e-5)
