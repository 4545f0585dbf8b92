"""The sparse rank-sum test, against scipy's dense one and scanpy's table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from support.quiet_scanpy import using_scanpy
from support.tissue import tissue

from hgnb.prepare.genes import log_counts
from hgnb.steps.markers.rank_sums import compare_groups, detections
from hgnb.steps.markers.ranking import rank_genes
from hgnb.threads import Workers


@given(st.integers(6, 200), st.integers(1, 300), st.integers(2, 5), st.integers(1, 3))
def test_scores_are_those_of_mann_and_whitney_with_ties(n_cells, n_genes, n_groups, threads):
    rng = np.random.default_rng(n_cells)
    counts = rng.poisson(rng.lognormal(-1, 2, n_genes), (n_cells, n_genes))
    groups, scales = rng.permutation(n_cells) % n_groups, rng.choice([0.5, 1, 3], n_cells)
    values, genes = counts * scales[:, None], np.arange(n_genes)
    with Workers(threads) as workers:
        detected = detections(stored := sparse.csr_array(counts), groups, workers)
        found = compare_groups(stored, genes, groups, scales, detected, workers)
    varies = np.ptp(values, axis=0) > 0
    assert not found.scores[:, ~varies].any()
    for group, (scores, sums) in enumerate(zip(*found, strict=True)):
        own, rest = values[groups == group], values[groups != group]
        np.testing.assert_allclose(sums, np.log1p(own).sum(axis=0), rtol=1e-5)
        for gene in genes[varies][:: 1 + n_genes // 10]:
            options = {"use_continuity": False, "alternative": "greater", "method": "asymptotic"}
            expected = stats.mannwhitneyu(own[:, gene], rest[:, gene], **options).pvalue
            np.testing.assert_allclose(stats.norm.sf(scores[gene]), expected, rtol=1e-6)


@pytest.mark.slow
def test_scanpy_reads_the_same_table_from_our_result_as_from_its_own():
    cells = tissue()
    cells.obs["total"] = sizes = np.ravel(cells.X.sum(axis=1))
    cells.obs["group"] = pd.Categorical(list("abc" * 80))
    rank_genes(cells, "group", "total", 2)
    logs = cells.copy()
    logs.X = sparse.csr_matrix(log_counts(sparse.csr_array(cells.X), np.median(sizes) / sizes))
    logs = logs[:, cells.uns["rank_genes_groups"]["common"]].copy()
    with using_scanpy() as scanpy:
        scanpy.tl.rank_genes_groups(logs, "group", method="wilcoxon", tie_correct=True, pts=True)
        ours, theirs = (scanpy.get.rank_genes_groups_df(each, "b") for each in (cells, logs))
    assert ours["scores"].is_monotonic_decreasing
    ours, theirs = (table.set_index("names").sort_index() for table in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-2, atol=2e-3, check_dtype=False)
