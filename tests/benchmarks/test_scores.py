import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import f1_score

from benchmarks.quality import best_f_scores, labelled, leads, named_f


def test_a_class_gets_the_f_score_of_its_best_cluster():
    labels, clusters = np.random.default_rng(0).integers(4, size=(2, 100))
    for label, score in best_f_scores(clusters, labels).items():
        assert score == pytest.approx(
            max(f1_score(labels == label, clusters == c) for c in range(4))
        )


def test_named_f_forgives_a_split_class_but_not_a_merged_one():
    labels = np.repeat(["a", "b"], [6, 2])
    assert named_f(np.array([0, 0, 0, 1, 1, 1, 2, 2]), labels) == 1
    assert named_f(np.zeros(8, int), labels) == pytest.approx((12 / 14 + 0) / 2)


def test_the_interval_of_a_lead_is_the_paired_t_tests():
    scores = pd.DataFrame(np.random.default_rng(0).random((9, 2)), columns=["ours", "peer"])
    scores.loc[0] = np.nan
    expected = stats.ttest_rel(*scores.dropna().T.to_numpy()).confidence_interval()
    assert list(leads(scores, "ours").loc[0, ["low", "high", "sets"]]) == pytest.approx(
        [*expected, 8]
    )


def test_unlabelled_cells_and_tiny_classes_are_not_scored():
    cells = pd.DataFrame({"label": ["a", "a", "b", None, None, "unassigned", "unassigned"]})
    assert list(labelled(cells, 2)[1]) == ["a", "a"]
