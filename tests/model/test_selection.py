"""Choosing K: the marginal likelihood of new cells, and the likelihood of hidden entries."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import logsumexp
from sklearn.model_selection import GridSearchCV
from support.data import WAYS, panel, short_fit

import hgnb
from benchmarks.synthetic import synthetic_cells
from hgnb import HGNB
from hgnb.model import fitting
from hgnb.model.data import Data
from hgnb.model.estimate import dispersions, log_means
from hgnb.model.noise import NOISES
from hgnb.model.rows import HELD_OUT
from hgnb.model.selection import hold_out
from hgnb.model.settings import Settings

pytestmark = short_fit


@pytest.mark.parametrize("way", ["variational", "lognormal"])
def test_the_score_is_the_marginal_likelihood_by_importance_sampling(way):
    adata = synthetic_cells(203, 60, 2, level=1.0)
    model, rng = HGNB(2, **WAYS[way]).fit(adata[:200]), np.random.default_rng(0)
    prior, lead = stats.multivariate_normal(*model._population), int(way == "variational")
    for counts in adata.X[200:].toarray().astype(float):

        def log_joint(draws, counts=counts):
            size = draws[:, : lead + 1].sum(axis=1, keepdims=True)
            eta = size + model.gene_effects_[:, 0] + draws[:, lead + 1 :] @ model.components_
            if lead:
                r = np.exp(draws[:, :1])
                terms = stats.nbinom.logpmf(counts, r, r / (r + np.exp(eta)))
            else:
                terms = NOISES["lognormal"].log_probability(counts, eta, model.variance_)
            return terms.sum(axis=1) + prior.logpdf(draws)

        proposal = prior
        for _ in range(3):  # each proposal is fitted to the last one's weighted draws
            draws = proposal.rvs(3000, rng)
            logs = log_joint(draws) - proposal.logpdf(draws)
            weights = np.exp((logs - logs.max()) / 2)
            spread = np.cov(draws.T, aweights=weights) + 1e-3 * prior.cov
            proposal = stats.multivariate_normal(np.average(draws, 0, weights), spread)
        assert model.score(counts[None]) == pytest.approx(logsumexp(logs) - np.log(3000), abs=0.25)


def test_a_grid_search_finds_the_true_k():
    counts = synthetic_cells(240, 100, 2, level=1.0).X
    search = GridSearchCV(
        HGNB(n_iterations=300), {"n_components": [15, 6, 2, 1]}, cv=2, refit=False
    )
    assert search.fit(counts).best_params_ == {"n_components": 2}


@pytest.mark.parametrize("way", ["variational", "lognormal"])
def test_spare_variational_factors_gain_nothing(way):
    counts = synthetic_cells(400, 100, 2, level=1.0).X
    few, right, many = (
        HGNB(k, **WAYS[way]).fit(counts[:300]).score(counts[300:]) for k in (1, 2, 15)
    )
    assert right > few + 1
    assert right - 1 < many < right + 0.05


def test_entries_are_hidden_whatever_their_values():
    counts = np.random.default_rng(0).negative_binomial(0.3, 0.1, (20_000, 12)).astype(np.float32)
    masked = hold_out(sparse.csr_array(counts), 0).toarray()
    hidden = masked == HELD_OUT
    np.testing.assert_array_equal(masked[~hidden], counts[~hidden])
    assert hidden.mean() == pytest.approx(0.1, abs=0.003)
    assert counts[hidden].mean() == pytest.approx(counts.mean(), rel=0.04)
    np.testing.assert_array_equal(hidden, hold_out(sparse.csr_array(counts[::-1]), 0).toarray() < 0)


@pytest.mark.parametrize("way", ["auto", "variational", "lognormal"])
@pytest.mark.parametrize("true_k", [1, 4])
def test_select_k_finds_the_true_k(true_k, way):
    adata = synthetic_cells(300, 200, true_k, level=1.0, seed=true_k)
    iterations = 300 if way == "auto" else None
    found = hgnb.select_k(adata, [1, 2, 3, 4, 5, 8], n_iterations=iterations, **WAYS[way])
    assert found["k"][found["chosen"]].tolist() == [true_k]


@pytest.mark.parametrize("way", ["auto", "variational", "lognormal"])
def test_a_gene_whose_only_counts_are_hidden_does_no_harm(cells, way):
    counts = cells.X.toarray()
    hidden = hold_out(sparse.csr_array(counts), 0).toarray() == HELD_OUT
    counts[:, 0], counts[0] = 3 * hidden[:, 0], 3 * hidden[0]
    cells.X = counts
    found = hgnb.select_k(cells, [1, 2], n_iterations=60, **WAYS[way])
    assert found["log_likelihood"].between(-4, -2).all()


@pytest.mark.parametrize("noise", NOISES)
def test_hidden_entries_of_rare_genes_get_no_absurd_means(shared, noise):
    counts = sparse.csr_array(panel(shared, "stoeckius_hashing").X, dtype=np.float32)
    data = Data(hold_out(counts, 0), noise=NOISES[noise])
    fit = fitting.fit(data, Settings.choose(10, "variational", noise=noise))
    eta = log_means(fit.cells, data.cell_design, fit.genes, data.gene_design)
    means = data.noise.mean(eta, dispersions(fit.cells, fit.genes))
    hidden, counts = data.counts.toarray() == HELD_OUT, counts.toarray()
    assert (means / counts.max(axis=0))[hidden].max() < 5
    assert means[hidden].sum() == pytest.approx(counts[hidden].sum(), rel=0.08)
