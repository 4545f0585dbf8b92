from functools import wraps

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgnb
from hgnb.plots.charts import simulation_figure
from hgnb.study.outputs.tables import simulation_table
from hgnb.study.simulation.drawing import Template, simulate
from hgnb.study.simulation.recovery import recover_clusters
from hgnb.study.simulation.scenarios import draw_scenarios


def template(level):
    rng = np.random.default_rng(0)
    return Template.from_fit(
        rng.normal(size=(200, 2)),
        rng.normal(0, 0.5, (2, 200)),
        rng.normal([[level], [-2]], 1, (2, 500)),
        rng.normal(0, 0.4, (2, 500, 2)),
        rng.normal(size=500),
        seed=0,
    )


TEMPLATES = {level: template(level) for level in (-1, 3)}


@given(level=st.sampled_from([-1, 3]), zeros=st.floats(0.3, 0.9), seed=st.integers(0, 99))
def test_the_share_of_zeros_is_met(level, zeros, seed):
    drawn = simulate(TEMPLATES[level], 100, zeros, np.random.default_rng(seed))
    assert np.mean(drawn.counts[:, drawn.counts.any(axis=0)] == 0) == pytest.approx(zeros, abs=0.01)


@pytest.mark.parametrize(("zeros", "shift"), [(0.4, -1.5), (0.6, 0.5), (0.8, 2.0)])
def test_the_dropout_has_rissos_shift_and_only_other_data_move_the_means(zeros, shift):
    papers, other = (
        simulate(template(2), 100, zeros, np.random.default_rng(0), is_papers)
        for is_papers in (True, False)
    )
    assert (papers.dropout_shift, papers.mean_shift) == (shift, 0)
    assert np.mean(papers.counts == 0) < zeros - 0.05
    assert other.dropout_shift == shift and other.mean_shift < -0.2


def test_the_table_records_the_shifts_and_the_zeros(cells):
    cells.uns = {"template": vars(TEMPLATES[3]), "study": {"data": "made up", "papers_input": True}}
    batch = draw_scenarios(cells, 100, [0.5, 0.6], 1, seed=0)
    table = recover_clusters(batch, "pca_tc", {"normalize": "tc"}, 0, 1)
    table = simulation_table(table)
    assert table["dropout_shift"].tolist() == pytest.approx([-0.5, 0.5])
    assert (table["mean_shift"] == 0).tolist() == [False, True]
    assert table["zeros"][1] == pytest.approx(np.mean(batch.X[100:].toarray() == 0))


def test_a_failure_shows_in_the_table_and_the_figure(cells, monkeypatch):
    cells.uns = {
        "template": vars(TEMPLATES[3]),
        "study": {"data": "simulated", "papers_input": False},
    }
    batch = draw_scenarios(cells, 30, [0.4, 0.6], 2, seed=0)
    assert batch.uns["scenarios"]["seed"].nunique() == 4
    baseline, calls = hgnb.baseline, []

    @wraps(baseline)
    def failing_once(*arguments, **options):
        calls.append(None)
        if len(calls) == 2:
            raise np.linalg.LinAlgError("Singular matrix")
        baseline(*arguments, **options)

    monkeypatch.setattr(hgnb, "baseline", failing_once)
    scores = recover_clusters(batch, "pca_tc", {"normalize": "tc"}, 0, 1)
    assert scores["status"].tolist() == ["ok", "failed: Singular matrix", "ok", "ok"]
    assert scores["silhouette"].isna().tolist() == [False, True, False, False]
    panel = simulation_figure(scores, ["pca_tc"], "", {}).axes[0]
    assert [text.get_text() for text in panel.texts] == ["1 failed"]
