import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from support.data import WAYS, distance_correlation, reference_input, short_fit

from benchmarks.synthetic import synthetic_cells
from hgnb import HGNB, ConvergenceWarning, InputError
from hgnb.io import checkpoint
from hgnb.model.fitting.chains import Chains
from hgnb.model.fitting.variational.rounds import VariationalRun

pytestmark = short_fit


def quick(k=2, **options):
    return HGNB(k, n_iterations=40, **options)


def test_every_kind_of_matrix_gives_one_result(cells):
    dense = cells.X.toarray()
    expected = quick().fit_transform(cells)
    for counts in (
        dense.astype(int),
        np.asfortranarray(dense),
        sparse.coo_array(dense),
        cells.to_df(),
    ):
        np.testing.assert_array_equal(quick().fit_transform(counts), expected)
    np.testing.assert_array_equal(cells.X.toarray(), dense)


def test_formulas_and_matrices_give_one_result(cells):
    expected = quick().fit_transform(cells, cell_covariates="~ batch")
    dummies = pd.get_dummies(cells.obs["batch"], drop_first=True, dtype=float)
    with_intercept = np.column_stack([np.ones(80), dummies])
    for covariates in (
        dummies,
        dummies[::-1],
        dummies.to_numpy(),
        with_intercept,
        cells.obs["batch"],
    ):
        found = quick().fit_transform(cells, cell_covariates=covariates)
        np.testing.assert_array_equal(found, expected)


def test_the_units_of_a_covariate_only_scale_its_effect(cells):
    depth = np.random.default_rng(0).integers(0, 64, 80).astype(float)
    a, b = (quick().fit(cells, cell_covariates=depth * scale) for scale in (1, 2**20))
    np.testing.assert_allclose(a.gene_effects_[:, 1], b.gene_effects_[:, 1] * 2**20)
    np.testing.assert_allclose(a.expected_counts(), b.expected_counts())


def test_clone_pickle_and_pipeline(cells):
    model = quick(random_state=3).fit(cells, cell_covariates="~ batch")
    assert clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        clone(model).transform(cells)
    restored = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(restored.transform(cells), model.transform(cells))

    side = cells.obsm["true_scores"][:, 0] > np.median(cells.obsm["true_scores"][:, 0])
    pipeline = make_pipeline(quick(), LinearDiscriminantAnalysis())
    assert cross_val_score(pipeline, cells.X, side, cv=2).mean() > 0.75
    framed = quick().set_output(transform="pandas").fit_transform(cells.to_df())
    assert list(framed) == ["hgnb_1", "hgnb_2"]


def test_residuals_follow_the_negative_binomial(cells):
    model, counts = HGNB(2).fit(cells), cells.X.toarray()
    mean, r = model.expected_counts(), model.dispersion_[:, None]
    fitted = stats.nbinom(r, r / (r + mean))
    np.testing.assert_allclose(model.residuals(cells), (counts - mean) / fitted.std())
    gap = stats.nbinom.logpmf(counts, r, r / (r + counts)) - fitted.logpmf(counts)
    np.testing.assert_allclose(model.residuals(cells, kind="deviance") ** 2, 2 * gap, atol=1e-6)


def test_a_projected_cell_does_not_depend_on_its_company(cells):
    model = quick().fit(cells)
    np.testing.assert_allclose(
        model.transform(cells[37:42]), model.transform(cells)[37:42], atol=1e-6
    )
    np.testing.assert_array_equal(model.transform(cells[:, ::-1]), model.transform(cells))


@pytest.mark.slow
def test_held_out_cells_land_where_a_joint_fit_puts_them(shared, s1ca1_fit):
    adata = reference_input(shared, "s1ca1")
    held = np.random.default_rng(0).random(adata.n_obs) < 0.3
    projected = HGNB(3).fit(adata[~held]).transform(adata[held])
    assert distance_correlation(projected, s1ca1_fit.embedding_[held]) >= 0.98


def test_sampling_stops_when_it_is_good_and_warns_when_it_is_not():
    adata = synthetic_cells(200, 150, 2, level=1.0)
    model = HGNB(2, n_chains=2).fit(adata)
    assert model.converged_
    assert model.traces_["log_likelihood"].shape == (2, model.n_iter_)
    assert model.n_iter_ < 1000
    with pytest.warns(
        ConvergenceWarning, match="not converged after 40 sweeps.*Run 160 iterations"
    ):
        assert not quick().fit(adata).converged_


@pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
@pytest.mark.parametrize("way", WAYS)
@given(
    counts=arrays(
        int,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=18),
        elements=st.sampled_from([0, 0, 1, 2, 50, 10**7]),
    )
)
def test_any_counts_give_a_finite_fit(way, counts):
    counts = counts.copy()
    counts[:2, :2] += 1
    model = quick(1, **WAYS[way]).fit(counts)
    for values in model.embedding_, model.components_, model.transform(counts), model.score(counts):
        assert np.isfinite(values).all()
    assert np.isfinite(
        model.variance_[model.fitted_genes_] if way == "lognormal" else model.dispersion_
    ).all()
    assert model.diagnostics_["log_likelihood"]["failures"] == 0


class Killed(Exception):
    pass


def killed_fit(model, cells, monkeypatch, sweep):
    kind = VariationalRun if model._settings().sampler == "variational" else Chains
    advance = kind.advance

    def advance_until_killed(run):
        if run.done == sweep:
            raise Killed
        advance(run)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(checkpoint, "SECONDS_BETWEEN_CHECKPOINTS", 0)
        patch.setattr(kind, "advance", advance_until_killed)
        model.fit(cells)


@pytest.mark.parametrize("sweep", [7, 31])
@pytest.mark.parametrize("way", WAYS)
def test_a_killed_fit_resumes_to_the_same_result(cells, tmp_path, monkeypatch, capsys, way, sweep):
    sampled = way in ("paper", "auto")
    options = WAYS[way] | {"n_chains": 1 + sampled}
    model = quick(4, checkpoint_dir=tmp_path, verbose=True, **options)
    killed_fit(model, cells, monkeypatch, sweep)
    clone(model).set_params(random_state=1).fit(cells)  # another fit leaves it alone
    assert "resumed" not in capsys.readouterr().err
    model.fit(cells)
    assert f"resumed {'sweeps' if sampled else 'rounds'}: {sweep} of 40" in capsys.readouterr().err
    whole = quick(4, **options).fit(cells)
    for name in "embedding_", "embedding_sd_", "components_", "_dispersion", "diagnostics_":
        np.testing.assert_equal(getattr(model, name), getattr(whole, name))
    assert not list(tmp_path.iterdir())


def test_checkpoints_that_cannot_be_used(cells, tmp_path, monkeypatch):
    model = quick(checkpoint_dir=tmp_path)
    killed_fit(model, cells, monkeypatch, 3)
    (path,) = tmp_path.iterdir()
    np.savez(path, format_version=99)
    with pytest.raises(InputError, match="format version 99"):
        model.fit(cells)
    path.write_bytes(path.read_bytes()[:50])
    with pytest.warns(UserWarning, match="damaged"):
        np.testing.assert_array_equal(model.fit_transform(cells), quick().fit_transform(cells))


def test_rows_and_covariates_are_never_silently_mismatched(cells):
    counts = cells.to_df().set_axis(range(100, 180))
    covariates = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), counts.index)
    model = quick().fit(counts, cell_covariates=covariates[::-1])
    by_position = quick().fit_transform(counts.to_numpy(), cell_covariates=covariates.to_numpy())
    np.testing.assert_array_equal(model.embedding_, by_position)
    np.testing.assert_array_equal(model.residuals(counts[::-1]), model.residuals(counts))
    with pytest.raises(InputError, match="matrix of 2 cell covariates, and this has 3"):
        model.transform(counts, cell_covariates=np.ones((80, 3)))
