"""What the samplers find: the truth, each other, and the authors' result."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.linalg import orthogonal_procrustes
from support.data import (
    correlation,
    distance_correlation,
    double_centred,
    real_data,
    reference_input,
    short_fit,
    table,
)
from support.prior import designs, psi_of

from benchmarks.synthetic import synthetic_cells
from hgnb import HGNB
from hgnb.model.data import Data
from hgnb.model.fitting import diagnostics
from hgnb.model.fitting.gibbs.sampler import GibbsSampler
from hgnb.model.fitting.hamiltonian import sampler as hamiltonian
from hgnb.model.fitting.hamiltonian.sampler import HamiltonianSampler
from hgnb.model.fitting.hamiltonian.start import variational_start
from hgnb.model.fitting.random import Randomness
from hgnb.model.fitting.summary import PosteriorMean
from hgnb.threads import Workers

pytestmark = short_fit
SAMPLERS = ["paper", "auto"]


def simulated(n_cells, n_genes, seed=0):
    rng, (x, z) = np.random.default_rng(seed), designs(n_cells, n_genes)
    scores, loadings = rng.normal(0, [0.7, 0.4], (n_cells, 2)), rng.normal(size=(n_genes, 2))
    beta, delta = rng.normal(0, 0.7, (n_genes, 2)), rng.normal(0, 0.5, (n_cells, 2))
    r = rng.lognormal(1.2, 0.7, n_cells)
    psi = x @ beta.T + delta @ z.T + scores @ loadings.T
    counts = rng.negative_binomial(r[:, None], 1 / (1 + np.exp(psi)))
    return counts, x, z, scores, loadings, beta, delta, r, psi


@pytest.mark.parametrize("sampler", [*SAMPLERS, "variational"])
def test_the_truth_is_recovered(sampler):
    counts, x, z, scores, loadings, beta, delta, r, psi = simulated(300, 250)
    model = HGNB(2, sampler=sampler).fit(counts, cell_covariates=x, gene_covariates=z)

    terms = model.embedding_ @ model.components_, scores @ loadings.T
    assert correlation(*map(double_centred, terms)) > 0.96
    assert correlation(np.log(model.dispersion_), np.log(r)) > 0.95
    assert np.median(model.dispersion_ / r) == pytest.approx(1, abs=0.05)
    assert np.polyfit(beta[:, 1], model.gene_effects_[:, 1], 1)[0] == pytest.approx(1, abs=0.06)
    assert correlation(model.gene_effects_[:, 1], beta[:, 1]) > 0.95
    assert correlation(model.cell_effects_[:, 1], delta[:, 1]) > 0.9
    assert correlation(np.log(model.expected_counts()), psi + np.log(r)[:, None]) > 0.98


@pytest.mark.parametrize("sampler", ["auto", "variational"])
def test_the_sds_cover_the_whole_error(sampler):
    """Chance correlation of batch and scores gives all genes one error, so it takes many fits."""
    errors = {"gene effects": [], "cell effects": [], "scores": []}
    for seed in range(12):
        counts, x, z, scores, loadings, beta, delta, *_ = simulated(100, 80, seed)
        model = HGNB(2, sampler=sampler, n_iterations=250 if sampler == "auto" else None)
        model.fit(counts, cell_covariates=x, gene_covariates=z)
        term = double_centred(scores @ loadings.T) @ model.components_.T / 80
        errors["scores"].append((model.embedding_ - term) / model.embedding_sd_)
        for name, truth, found, sd in (
            ("gene effects", beta, model.gene_effects_, model.gene_effects_sd_),
            ("cell effects", delta, model.cell_effects_, model.cell_effects_sd_),
        ):
            errors[name].append((found - truth)[:, 1] / sd[:, 1])
    sizes = {name: np.sqrt(np.mean(np.square(values))) for name, values in errors.items()}
    assert sizes == pytest.approx(dict.fromkeys(errors, 1), abs=0.12)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_agreement_with_the_authors_code(shared, sampler):
    cells, genes = (table(shared / f"reference/hgnb/small.{n}.tsv") for n in ("cells", "genes"))
    model = HGNB(2, sampler=sampler).fit(reference_input(shared, "small"))
    theirs = cells.filter(like="theta").to_numpy() @ genes.filter(like="phi").to_numpy().T
    ours = model.embedding_ @ model.components_
    assert correlation(np.log(model.dispersion_), np.log(cells["r_mean"])) >= 0.99
    assert 0.97 <= np.median(model.dispersion_ / cells["r_mean"]) <= 1.03
    assert correlation(double_centred(ours), double_centred(theirs)) >= 0.96


def chain_of(make, data, burn_in, draws):
    """Draws of some fitted log-means and of the log dispersions."""
    rng, rows = np.random.default_rng(0), []
    cells, genes = rng.integers(data.n_cells, size=80), rng.integers(data.n_genes, size=80)
    with Workers(1) as workers:
        chain = make(data, variational_start(data, 2, workers), workers)
        for number in range(burn_in + draws):
            state = chain.step(number, burn_in)[0]
            terms = state.cell_terms(data, cells) * state.gene_terms(data, genes)
            rows.append(np.append(terms.sum(axis=1), state.log_dispersion))
    return np.array(rows[burn_in:])


@pytest.fixture(scope="module")
def long_paper_chain():
    data = Data(synthetic_cells(48, 64, 2, level=0.3).X, *designs(48, 64))
    return data, chain_of(lambda d, s, w: GibbsSampler(d, s, Randomness(0), w), data, 500, 20_000)


@pytest.mark.parametrize(
    ("make", "draws"),
    [
        (lambda d, s, w: HamiltonianSampler(d, s, Randomness(1), w), 4000),
        (lambda d, s, w: GibbsSampler(d, s, Randomness(1), w, terms=8), 10_000),
    ],
    ids=["auto", "more Polya-Gamma terms"],
)
def test_the_posterior_is_that_of_a_long_paper_chain(long_paper_chain, make, draws):
    data, paper = long_paper_chain
    other = chain_of(make, data, 300, draws)
    error = np.sqrt(sum(c.var(axis=0) / diagnostics.ess(c[None]) for c in (paper, other)))
    gaps = (paper.mean(axis=0) - other.mean(axis=0)) / error
    assert np.abs(gaps).max() < 4.5
    assert gaps.std() < 1.3
    assert np.median(other.std(axis=0) / paper.std(axis=0)) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_log_likelihood_is_scipys(sampler):
    counts = synthetic_cells(37, 21, 2, level=3.0).X.toarray()
    data = Data(counts, *designs(37, 21))
    with Workers(1) as workers:
        common = data, variational_start(data, 2, workers), Randomness(0), workers
        chain = HamiltonianSampler(*common) if sampler == "auto" else GibbsSampler(*common)
        for number in range(3):
            state, value = chain.step(number, 5)
            p = 1 / (1 + np.exp(psi_of(state, *designs(37, 21))))
            exact = stats.nbinom.logpmf(counts, np.exp(state.log_dispersion)[:, None], p).sum()
            assert value == pytest.approx(exact, rel=1e-6)


def test_the_summary_is_that_of_the_stored_draws():
    data = Data(synthetic_cells(150, 120, 3, level=1.0).X)
    with Workers(1) as workers:
        chain = HamiltonianSampler(
            data, variational_start(data, 3, workers), Randomness(0), workers
        )
        summary, terms, log_means = PosteriorMean(chain.state), [], []
        for number in range(400):
            state, value = chain.step(number, 100)
            if number >= 100:
                summary.add(state, value)
                terms.append(double_centred(state.scores @ state.loadings.T))
                log_means.append(state.cell_terms(data) @ state.gene_terms(data).T)
    cells, genes = summary.estimate()
    term = cells.scores @ genes.loadings.T
    fitted = term + cells.effects + genes.effects.T
    for summarised, draws in (term, terms), (fitted, log_means):
        gaps = (summarised - np.mean(draws, axis=0)) / np.std(draws, axis=0)
        assert np.sqrt(np.mean(gaps**2)) < 0.05
    spread = np.std(np.array(terms) @ genes.loadings / 120, axis=0)
    assert np.median(cells.score_sd / spread) == pytest.approx(1, abs=0.05)
    assert correlation(cells.score_sd, spread) > 0.97

    np.testing.assert_allclose(genes.loadings.T @ genes.loadings / 120, np.eye(3), atol=1e-9)
    covariance = np.cov(cells.scores.T)
    np.testing.assert_allclose(covariance, np.diag(np.sort(np.diag(covariance))[::-1]), atol=1e-9)
    assert (genes.loadings.max(axis=0) > -genes.loadings.min(axis=0)).all()


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_threads_do_not_change_the_result_but_seeds_do(sampler):
    adata = synthetic_cells(1100, 100, 2, level=0.0)
    one, two, other = (
        HGNB(2, sampler=sampler, n_iterations=20, n_threads=threads, random_state=seed).fit(adata)
        for threads, seed in ((1, 0), (2, 0), (2, 1))
    )
    np.testing.assert_array_equal(one.embedding_, two.embedding_)
    np.testing.assert_array_equal(one.traces_["log_likelihood"], two.traces_["log_likelihood"])
    assert not np.array_equal(one.embedding_, other.embedding_)


def check_that_seeds_agree(adata, k, first=None, **options):
    """All chains share a start, so agreeing is not enough: they must differ by sampling error."""
    a = first or HGNB(k, random_state=0, **options).fit(adata)
    b = HGNB(k, random_state=1, **options).fit(adata)
    assert distance_correlation(a.embedding_, b.embedding_) >= 0.99
    turn = orthogonal_procrustes(b.embedding_, a.embedding_)[0]
    gaps = (a.embedding_ - b.embedding_ @ turn) / np.hypot(a.embedding_sd_, b.embedding_sd_)
    assert 0.01 < np.sqrt(np.mean(gaps**2)) < 0.25
    expected = HGNB(k, sampler="variational").fit(adata).embedding_sd_
    assert 0.7 < np.median(a.embedding_sd_ / expected) < 1.4, "the chain explores too little"
    return a, b


@pytest.mark.parametrize(
    ("name", "k"), [("mesc", 2), pytest.param("s1ca1", 3, marks=pytest.mark.slow)]
)
def test_two_seeds_agree(shared, name, k, request):
    first = request.getfixturevalue("s1ca1_fit") if name == "s1ca1" else None
    fits = check_that_seeds_agree(reference_input(shared, name), k, first)
    assert all(fit.converged_ for fit in fits)


def test_a_frozen_sampler_does_not_pass_for_agreement(monkeypatch):
    cells = synthetic_cells(100, 150, 2, level=1.0)
    check_that_seeds_agree(cells, 2, n_iterations=300)
    monkeypatch.setattr(hamiltonian, "USUAL", hamiltonian.Pace(1e-4, 0.8))
    with pytest.raises(AssertionError):
        check_that_seeds_agree(cells, 2, n_iterations=300)


@pytest.mark.slow
def test_two_seeds_agree_at_k_50_even_when_cut_short(shared):
    a, b = (
        HGNB(50, n_iterations=400, random_state=seed).fit_transform(
            real_data(shared, "oe"), cell_covariates="~ Batch"
        )
        for seed in (0, 1)
    )
    assert distance_correlation(a, b) >= 0.97


@pytest.mark.parametrize("chains", [2, 4])
@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.8])
def test_diagnostics_match_arviz(chains, memory):
    draws = np.random.default_rng(0).standard_t(4, (chains, 600, 3))
    for step in range(1, 600):
        draws[:, step] += memory * draws[:, step - 1]
    draws[0, :, 1] *= 2
    draws[..., 2] = draws[..., 2].round()
    for ours, theirs, tolerance in (
        (diagnostics.rhat, array_stats.rhat, 1e-3),
        (diagnostics.ess, array_stats.ess, 0.05),
    ):
        expected = [theirs(draws[..., column]) for column in range(3)]
        np.testing.assert_allclose(ours(draws), expected, rtol=tolerance)
