import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from hgnb.prepare.downsampling import downsampled


@pytest.mark.parametrize("count", [1, 2, 4, 5, 32, 33, 3000])
def test_a_count_becomes_binomial_at_its_own_rows_share(count):
    shares, counts = np.array([0.02, 0.5, 0.9]), sparse.csr_array(np.full((3, 20_000), count))
    found = downsampled(counts, shares, np.random.default_rng(count)).toarray()
    values = np.arange(count + 1)
    for row, share in zip(np.sort(found), shares, strict=True):
        seen = row.searchsorted(values, side="right") / len(row)
        np.testing.assert_allclose(seen, stats.binom.cdf(values, count, share), atol=0.015)


@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([0.0, 0.1, 1, 30]))
def test_pooled_rows_are_summed_whole_or_lost_whole(seed, pooled, mean):
    rng = np.random.default_rng(seed)
    counts, shares = rng.poisson(mean, (7 * pooled, 12)), rng.choice([0, 1, 1.5], 7)
    found = downsampled(sparse.csr_array(counts), shares, rng, pooled)
    expected = counts.reshape(7, pooled, 12).sum(axis=1) * (shares > 0)[:, None]
    np.testing.assert_array_equal(np.diff(found.indptr), (expected > 0).sum(axis=1))
    np.testing.assert_array_equal(found.toarray(), expected)
