"""Fits converge on any kind of counts, and lose nothing when their numbers fail."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.data import WAYS, correlation, panel, real_data, reference_input

import hgnb
from hgnb import HGNB, ConvergenceWarning
from hgnb.model import gauge
from hgnb.model.fitting import chains
from hgnb.model.fitting.gibbs import sampler as gibbs
from hgnb.model.fitting.hamiltonian import sampler as hamiltonian
from hgnb.model.fitting.variational import ascent
from hgnb.model.priors import DEFAULT_HYPERPRIOR

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
PANEL = "baron buettner jaitin_facs kang_ifnb paul15 pollen segerstolpe stoeckius_hashing tung_null"
USUAL_FITS = {}


def draw(depth, noise, shape, seed):
    rng = np.random.default_rng(seed)
    log_mean = rng.normal(depth, 1, shape[1]) + rng.normal(0, 0.3, (shape[0], 1))
    log_mean += 0.6 * rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    mean = np.exp(log_mean)
    if noise == "under-dispersed":
        trials = np.ceil(2 * mean)
        return rng.binomial(trials.astype(int), mean / trials), log_mean
    return rng.poisson(mean if noise == "poisson" else rng.gamma(noise, mean / noise)), log_mean


def assert_all_ways_converge(depth, noise, k, shape, seed):
    counts, log_mean = draw(depth, noise, shape, seed)
    for way in "auto", "variational", "lognormal":
        model = HGNB(k, **WAYS[way]).fit(counts)
        fitted = model.fitted_genes_
        assert model.converged_
        assert model.diagnostics_["log_likelihood"]["failures"] == 0
        found = np.log(model.expected_counts()[:, fitted])
        # The counts' noise is not log-normal, so the mean that it implies is a little off.
        assert correlation(found, log_mean[:, fitted]) > (0.7 if way == "lognormal" else 0.85)
        if way != "lognormal":
            assert model.dispersion_.max() < 50 * DEFAULT_HYPERPRIOR.dispersion_limit
        if way == "auto":
            assert 0.6 < model.diagnostics_["log_likelihood"]["acceptance"] < 0.98


@pytest.mark.parametrize(
    ("depth", "noise", "k", "shape", "seed"),
    [
        (1.0, "poisson", 2, (200, 300), 0),
        (9.0, "poisson", 2, (90, 60), 0),
        (2.0, "under-dispersed", 4, (60, 90), 0),
        (3.2434240311362394, "under-dispersed", 4, (150, 50), 222),
        (8.0, 0.3, 2, (90, 60), 0),
    ],
)
def test_hard_depths_and_dispersions_converge(depth, noise, k, shape, seed):
    assert_all_ways_converge(depth, noise, k, shape, seed)


@pytest.mark.slow
@settings(max_examples=10)
@given(
    depth=st.floats(-1, 8),
    noise=st.sampled_from(["poisson", "under-dispersed", 0.5, 5, 200]),
    k=st.integers(2, 6),
    shape=st.sampled_from([(60, 90), (150, 50)]),
    seed=st.integers(0, 1000),
)
def test_any_depth_dispersion_and_k_converge(depth, noise, k, shape, seed):
    assert_all_ways_converge(depth, noise, k, shape, seed)


@pytest.mark.parametrize("sampler", ["auto", "variational"])
def test_the_10x_sample_converges(shared, sampler):
    adata = hgnb.read_counts(shared / "data/formats/filtered_feature_bc_matrix")
    assert HGNB(3, sampler=sampler).fit(adata).converged_


@pytest.mark.slow
@pytest.mark.parametrize("way", ["variational", "lognormal"])
def test_the_panel_and_oe_converge(shared, way):
    for name in PANEL.split():
        assert HGNB(10, **WAYS[way]).fit(panel(shared, name)).converged_
    assert HGNB(50, **WAYS[way]).fit(real_data(shared, "oe"), cell_covariates="~ Batch").converged_


@pytest.mark.parametrize("name", ["mesc", "s1ca1", "oe"])
def test_the_limit_on_r_leaves_the_papers_data_unmoved(shared, monkeypatch, name):
    adata = real_data(shared, name) if name == "oe" else reference_input(shared, name)
    limited = HGNB(3, sampler="variational").fit(adata)
    monkeypatch.setattr(
        ascent, "DEFAULT_HYPERPRIOR", DEFAULT_HYPERPRIOR._replace(dispersion_limit=np.inf)
    )
    free = HGNB(3, sampler="variational").fit(adata)
    assert not np.array_equal(limited.dispersion_, free.dispersion_)
    np.testing.assert_allclose(limited.dispersion_, free.dispersion_, rtol=1e-3)
    np.testing.assert_allclose(limited.embedding_, free.embedding_, atol=1e-3)


@pytest.fixture
def usual_fit(cells):
    """Fits of `cells` that nothing has tampered with, each made once. Call it before any patch."""

    def fit(**options):
        if (key := str(options)) not in USUAL_FITS:
            USUAL_FITS[key] = HGNB(2, **options).fit(cells)
        return USUAL_FITS[key]

    return fit


def test_divergences_are_counted(cells, usual_fit, monkeypatch):
    assert usual_fit().diagnostics_["log_likelihood"]["divergences"] == 0
    start = hamiltonian._Mover.__init__

    def with_long_steps(mover, *arguments):
        start(mover, *arguments)
        mover.longest_steps[:] = 30

    monkeypatch.setattr(hamiltonian, "USUAL", hamiltonian.Pace(30, 0.8))
    monkeypatch.setattr(hamiltonian._Mover, "__init__", with_long_steps)
    with pytest.warns(ConvergenceWarning):
        chain = HGNB(2, n_iterations=10, burn_in=0).fit(cells).diagnostics_["log_likelihood"]
    assert chain["divergences"] > 500
    assert chain["acceptance"] < 0.1


def test_draws_from_before_a_late_shift_are_discarded(cells, usual_fit, monkeypatch):
    step = hamiltonian.HamiltonianSampler.step

    def shifting(sampler, number, *rest):
        state, log_likelihood = step(sampler, number, *rest)
        if number >= 400:
            return state, log_likelihood
        wrong = state.copy()
        wrong.gene_effects[:, 0] += 1
        return wrong, log_likelihood - 1000

    expected = usual_fit().gene_effects_
    monkeypatch.setattr(chains.HamiltonianSampler, "step", shifting)
    model = HGNB(2).fit(cells)
    assert model.converged_
    assert model.n_iter_ - model.diagnostics_["log_likelihood"]["draws"] >= 400
    np.testing.assert_allclose(model.gene_effects_, expected, atol=0.05)


@pytest.mark.parametrize(("stretch", "converges"), [(1.0, True), (1.2, False)])
def test_a_restless_likelihood_is_excused_only_while_the_embedding_stays(
    cells, monkeypatch, stretch, converges
):
    """The means and dispersions are made to look good, so that the distances alone decide."""
    step, noise = hamiltonian.HamiltonianSampler.step, np.random.default_rng(0)

    def switching(sampler, number, *rest):
        state, log_likelihood = step(sampler, number, *rest)
        is_on, draw = number >= 700, state.copy()
        draw.scores *= stretch**is_on
        return draw, log_likelihood + 1000 * is_on

    monkeypatch.setattr(chains.HamiltonianSampler, "step", switching)
    monkeypatch.setattr(chains.Monitored, "log_means", lambda *_: noise.normal(size=200))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = HGNB(2, n_iterations=1000, burn_in=100).fit(cells)
    assert model.diagnostics_["log_likelihood"]["rhat"] > 1.1
    assert model.converged_ == converges


def sabotage(monkeypatch, way, fault, calls):
    """Spoil a step that each sweep or round makes once, on the calls given."""
    owner, name = (gibbs, "draw_precisions") if way == "paper" else (gauge, "rescale")
    owner, name = (gauge, "shift") if way in ("variational", "lognormal") else (owner, name)
    original, count = getattr(owner, name), iter(range(10**6))

    def spoiled(state, *arguments):
        original(state, *arguments)
        if next(count) in calls:
            if fault == "raise":
                raise np.linalg.LinAlgError
            state.loadings[0] = fault

    monkeypatch.setattr(owner, name, spoiled)


@pytest.mark.filterwarnings("ignore::hgnb.ConvergenceWarning")
@pytest.mark.parametrize("fault", [np.nan, np.inf, "raise"])
@pytest.mark.parametrize("way", WAYS)
def test_a_failed_step_is_undone_and_the_fit_goes_on(cells, usual_fit, monkeypatch, way, fault):
    expected = usual_fit(n_iterations=120, **WAYS[way]).expected_counts()
    sabotage(monkeypatch, way, fault, [1, 4, 90])
    model = HGNB(2, n_iterations=120, **WAYS[way]).fit(cells)
    assert (model.n_iter_, model.diagnostics_["log_likelihood"]["failures"]) == (120, 3)
    assert correlation(np.log(model.expected_counts()), np.log(expected)) > 0.9


@pytest.mark.parametrize("first", [0, 30])
@pytest.mark.parametrize("way", WAYS)
def test_a_fit_that_keeps_failing_stops_with_what_it_has(cells, monkeypatch, way, first):
    sabotage(monkeypatch, way, np.nan, range(first, 1000))
    with pytest.warns(ConvergenceWarning, match="overflowing"):
        model = HGNB(2, n_iterations=40, **WAYS[way]).fit(cells)
    assert not model.converged_
    assert np.isfinite(model.expected_counts()).all()
    assert np.isfinite(model.transform(cells)).all()
    if first:
        truth = cells.obsm["true_scores"][:, 0]
        axis = model.embedding_[:, model.variance_share_.argmax()]
        assert abs(correlation(axis, truth)) > 0.6
