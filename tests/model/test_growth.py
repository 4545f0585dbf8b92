"""The head start of a large fit, with its sizes scaled down."""

import numpy as np
import pytest
from numba import typeof
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.neighbors import NearestNeighbors

import hgnb
from hgnb.io import checkpoint
from hgnb.model.data import Data
from hgnb.model.fitting.variational import ascent, growth
from hgnb.model.fitting.variational.rounds import VariationalRun
from hgnb.model.kernels.newton import newton

CELLS, RARE = 4000, 10


@pytest.fixture(scope="module")
def counts():
    """Three factors, and a rare type with 15 markers in the first rows."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(CELLS, 3)) @ rng.normal(0, 0.4, (3, 200)) + rng.normal(0, 0.7, 200)
    logs[:, :15] -= 3
    logs[:RARE, :15] += 5
    logs += rng.normal(0, 0.3, logs.shape) + rng.normal(0, 0.3, (CELLS, 1))
    return sparse.csr_array(rng.poisson(np.exp(logs)))


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(growth, "FIRST_SAMPLE", 250)
    monkeypatch.setattr(ascent, "_MOST_SAMPLED", {"gene": 400, "cell": 80})
    assert growth.sample_sizes(CELLS) == [250, 1000]


def fitted(counts, noise="lognormal", **options):
    return hgnb.HGNB(6, sampler="variational", noise=noise, **options).fit(counts)


def test_the_first_cells_hold_the_rare_type_and_a_small_batch(counts):
    design = np.column_stack([np.ones(CELLS), np.arange(CELLS) >= CELLS - 10])
    first = growth.sampling_order(Data(counts, design))[:250]
    assert (first < RARE).sum() >= 8 and (first >= CELLS - 10).sum() >= 8  # by chance, 0.6


@pytest.mark.parametrize("noise", ["lognormal", "gamma"])
def test_it_ends_where_a_fit_of_every_cell_does(counts, noise, request):
    whole = fitted(counts, noise)
    request.getfixturevalue("small_samples")
    grown = fitted(counts, noise)
    assert grown.converged_ and grown.n_iter_ < whole.n_iter_
    assert grown.n_components_in_use_ == whole.n_components_in_use_
    assert np.corrcoef(*(pdist(m.embedding_[:600]) for m in (grown, whole)))[0, 1] > 0.995
    assert np.median(grown.embedding_sd_[:, :3] / whole.embedding_sd_[:, :3]) == pytest.approx(
        1, 0.05
    )
    nearest = NearestNeighbors(n_neighbors=5).fit(grown.embedding_).kneighbors()[1]
    assert (nearest[:RARE] < RARE).mean() > 0.8


def test_neither_the_threads_nor_a_restart_changes_it(counts, small_samples, tmp_path, monkeypatch):
    advance = VariationalRun.advance

    def advance_once(run):
        assert not run.done, "killed"
        advance(run)

    with monkeypatch.context() as patch, pytest.raises(AssertionError, match="killed"):
        patch.setattr(checkpoint, "SECONDS_BETWEEN_CHECKPOINTS", 0)
        patch.setattr(VariationalRun, "advance", advance_once)
        fitted(counts, checkpoint_dir=tmp_path, n_threads=3)
    straight = fitted(counts, n_threads=1)
    monkeypatch.delattr(growth, "warm_start")
    resumed = fitted(counts, checkpoint_dir=tmp_path)
    np.testing.assert_array_equal(resumed.embedding_, straight.embedding_)


def test_one_compiled_kernel_serves_all_its_steps(counts, small_samples, monkeypatch):
    signatures = set()

    def noting_types(*arguments):
        signatures.add(typeof(arguments))
        newton(*arguments)

    monkeypatch.setattr(ascent, "newton", noting_types)
    assert fitted(counts).converged_
    assert len(signatures) == 1


def test_if_the_sample_overflows_the_fit_uses_every_cell(counts, small_samples, monkeypatch):
    monkeypatch.setattr(growth, "warm_start", lambda *_: 1 / 0)
    model = fitted(counts)
    assert model.converged_ and model.n_iter_ >= 6
