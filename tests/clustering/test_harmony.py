"""harmonypy's two versions get the same settings, which are the pinned version's defaults."""

from importlib.metadata import version
from types import SimpleNamespace

import harmonypy
import numpy as np
import pandas as pd
import pytest

from hgnb.clustering.harmony import harmonised

NEW_DEFAULTS = {"theta": 2, "max_iter_kmeans": 4, "epsilon_cluster": 1e-3, "epsilon_harmony": 1e-2}
BATCHES = np.arange(300) % 2
POINTS = np.random.default_rng(0).normal(size=(300, 5)) + 6 * np.eye(5)[np.arange(300) % 3]
POINTS[:, 4] += 3 * BATCHES


def test_the_old_version_gets_the_new_ones_defaults(monkeypatch):
    given = {}

    def run_harmony(data_mat, meta_data, vars_use, **options):
        given.update(options)
        return SimpleNamespace(Z_corr=data_mat.T)

    monkeypatch.setattr(harmonypy, "run_harmony", run_harmony)
    np.testing.assert_array_equal(harmonised(POINTS, BATCHES, 0), POINTS)
    assert "ncores" not in given
    assert NEW_DEFAULTS.items() <= given.items()


def test_the_result_is_that_of_the_new_versions_defaults():
    options = NEW_DEFAULTS if version("harmonypy").startswith("0.") else {}
    table = pd.DataFrame({"batch": BATCHES.astype(str)})
    given = np.column_stack([POINTS, np.full(300, 0.01 * POINTS.std())]) if options else POINTS
    expected = harmonypy.run_harmony(given, table, "batch", verbose=False, **options).Z_corr
    expected = expected[:-1].T if options else expected
    assert harmonised(POINTS, BATCHES, 0) == pytest.approx(expected, abs=1e-9)


def test_a_repeated_or_constant_column_changes_nothing():
    columns = np.column_stack([np.zeros(300, int), BATCHES, 1 - BATCHES])
    np.testing.assert_array_equal(harmonised(POINTS, columns, 0), harmonised(POINTS, BATCHES, 0))
    np.testing.assert_array_equal(harmonised(POINTS, columns[:, 0], 0), POINTS)


def test_each_of_two_columns_is_mixed():
    lanes = np.arange(300) // 150
    points = POINTS + 3 * np.outer(lanes, np.eye(5)[3])
    mixed = harmonised(points, np.column_stack([BATCHES, lanes]), 0)
    for axis, batches in (4, BATCHES), (3, lanes):
        assert abs(mixed[batches == 0, axis].mean() - mixed[batches == 1, axis].mean()) < 1
