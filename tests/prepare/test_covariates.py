"""Numbers stay numbers and groups groups, and a formula too large is refused before it is built."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgnb import DataWarning, InputError, memory
from hgnb.prepare.design import Recipe


def learn(values, formula="~ x", name="x"):
    table = pd.DataFrame({name: np.resize(np.array(values), 120)})
    return Recipe.learn(formula, table, table.index, "cell")


@pytest.mark.parametrize("texts", [["1.5%", "20%", "3 %"], ["1.5", "1 020", "3"]])
def test_marked_numbers_in_memory_are_numbers(texts):
    with pytest.warns(DataWarning, match="fitted as a number, so that '1.5"):
        recipe, design = learn(texts)
    assert recipe.columns == ["Intercept", "x"]
    assert design[2, 1] - design[0, 1] == pytest.approx(1.5)
    np.testing.assert_array_equal(learn(texts, "~ I(x)")[1], design)
    assert learn(texts, "~ C(x)")[1].shape[1] == 3


def test_a_fit_that_took_percentages_for_groups_still_projects():
    recipe = Recipe("~ x", None, {"x": ["10%", "5%"]}, ["Intercept", "x[T.5%]"], [0.0, 0.0])
    table = pd.DataFrame({"x": [5, 10]})
    assert recipe.apply(None, table, table.index)[:, 1].tolist() == [1, 0]


@pytest.mark.parametrize(
    "labels", [["Monday", "monday"], ["T cell", "T_cell"], ["day 1", "Day-1"], ["wt", "wt."]]
)
def test_labels_that_nearly_agree_get_a_warning(labels):
    with pytest.warns(DataWarning, match="differ only in case or punctuation"):
        learn([*labels, "other"])


@pytest.mark.parametrize(
    "labels", [["CD4+", "CD4-", "CD4"], ["p1_1", "p11"], ["+/-", "-/-", "+/+"]]
)
def test_labels_whose_marks_matter_do_not(labels):
    assert learn(labels)[1].shape[1] == len(labels)


CODES = [1, 2, 3], [0, 1, 2], [1.0, 2.0, 4.0], [101, 107, 1488], [-1, 0, 1], range(1, 41)
DATES = [20240105, 20240112, 20240202]
GROUPS = "batch", "Batch", "seq_batch", "batchID", "batch2", "donor_id", "Patient No.", "orig.ident"
GROUPS += "10x_run", "participant", "lane_number", "seurat_clusters", "mouse", "sample_of_origin"
MEASURES = "age", "donor_age", "AgeInYears", "age_of_donor", "dose_mg", "day", "days_post_infection"
MEASURES += "nCount_RNA", "nUMI", "n_genes_by_counts", "percent.mt", "library_size", "depth"
MEASURES += "cells_per_sample", "timepoint", "age_at_collection", "day_after_treatment"
MEASURES += "sequencing_depth", "gestational_week", "days_of_treatment"
EITHER = (
    "x",
    "Charge",
    "批次",
    "age_group",
    "run_day",
    "donor crp",
    "day_of_sequencing",
    "prep_week",
)
EITHER += "collection_day", "day_of_prep", "run_month", "batch_time", "gene_panel", "HarvestWeek"


@pytest.mark.parametrize("name", GROUPS)
def test_codes_are_the_groups_that_their_labels_would_be(name):
    for values in *CODES, DATES, [1.1, 1.2, 2.1], range(300, 900, 20):
        design = learn(values, f"~ `{name}`", name)[1]
        assert design.shape[1] == len(values)
        np.testing.assert_array_equal(design, learn(values, "~ C(x)")[1])
        assert learn(values, f"~ I(`{name}`)", name)[1].shape[1] == 2


@pytest.mark.parametrize("name", MEASURES)
def test_measurements_are_trends(name):
    for values in *CODES, range(120):
        design = learn(values, f"~ `{name}`", name)[1]
        np.testing.assert_array_equal(design, learn(values, "~ I(x)")[1])


@pytest.mark.parametrize("name", EITHER)
def test_what_may_be_either_is_refused_with_both_ways_to_write_it(name):
    for values in CODES:
        with pytest.raises(InputError, match="may be codes or measurements") as refusal:
            learn(values, f"~ `{name}`", name)
        groups, trend = re.findall(r"[CI]\(.*?\)", str(refusal.value))
        widths = [learn(values, f"~ {term}", name)[1].shape[1] for term in (groups, trend)]
        assert widths == [len(values), 2]


def test_counts_under_the_name_of_a_group_are_not_taken_for_codes():
    with pytest.raises(InputError, match="may be codes or measurements"):
        learn(np.random.default_rng(0).lognormal(2, 1, 120).round(), "~ sample2", "sample2")


@pytest.mark.parametrize("name", ["x", "day", "date"])
def test_dates_are_groups(name):
    assert learn(DATES, f"~ {name}", name)[1].shape[1] == 3


@pytest.mark.parametrize("values", [range(300, 900, 20), range(120), [0.1, 0.5, 2.5]])
def test_values_that_are_unlike_codes_are_a_trend_under_any_name(values):
    assert learn(values)[1].shape[1] == 2


@given(st.integers(100, 50_000), st.floats(4, 11), st.floats(0.3, 1.5))
def test_the_depths_of_any_number_of_cells_are_a_trend(n_cells, level, spread):
    table = pd.DataFrame({"x": np.random.default_rng(0).lognormal(level, spread, n_cells).round()})
    assert Recipe.learn("~ x", table, table.index, "cell")[0].columns == ["Intercept", "x"]


def test_a_table_of_covariates_has_its_codes_as_groups_too():
    table = pd.DataFrame({"batch": np.arange(60) % 3, "x": np.arange(60) % 4})
    recipe, design = Recipe.learn(table, None, table.index, "cell")
    assert recipe.columns == ["Intercept", "batch[T.1]", "batch[T.2]", "x"]
    np.testing.assert_array_equal(recipe.apply(table[:2], None, table.index[:2]), design[:2])


def test_a_fit_that_took_codes_for_a_trend_still_projects():
    recipe = Recipe("~ batch", None, {}, ["Intercept", "batch"], [0.0, 2.0])
    table = pd.DataFrame({"batch": [1, 2, 3, 4] * 20})
    assert recipe.apply(None, table, table.index)[:4, 1].tolist() == [-1, 0, 1, 2]


NAMES = [f"x{n}" for n in range(20)]


@pytest.mark.parametrize(
    ("formula", "says"),
    [
        ("*".join(NAMES), "more than 2,000 terms"),
        (f"({'+'.join(NAMES)})**9", "more than 2,000 terms"),
        (":".join([f"({'+'.join(NAMES)})"] * 5), "more than 2,000 terms"),
        ("x0**999999999", "10 factors"),
        (":".join(NAMES), "10 factors"),
        (f"I({'+'.join(['x0'] * 1000)})", "100 operations"),
        (f"I({'-' * 3000}x0)", "100 operations"),
        ("log(" * 300 + "x0" + ")" * 300, "100 operations"),
        ("x0 + " * 3000 + "x1", "10,000 characters"),
        ("id", "'id' has another value in each.*Is it an id"),
        ("pair", "'pair' has more than 5,000 design columns"),
        ("C(x0):C(x1)", r"'C\(x0\):C\(x1\)' makes 10,000.*5,000 design columns"),
    ],
    ids=lambda text: text[:20],
)
def test_formulas_past_a_limit(formula, says):
    rows = np.arange(12_000)
    table = pd.DataFrame(dict.fromkeys(NAMES, rows % 100) | {"id": rows.astype(str)})
    table["pair"] = (rows // 2).astype(str)
    with pytest.raises(InputError, match=says):
        Recipe.learn(f"~ {formula}", table, table.index, "cell")


def test_a_design_past_the_memory(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10_000)
    with pytest.raises(InputError, match="design of 120 rows and 3 columns needs about"):
        learn(list("abc"))


def test_large_ordinary_designs_pass():
    values = np.random.default_rng(0).normal(size=(400, 300))
    table = pd.DataFrame(values[:, :20], columns=NAMES)
    assert Recipe.learn(values, None, table.index, "cell")[1].shape[1] == 301
    assert Recipe.learn(f"~ ({'+'.join(NAMES)})**2", table, table.index, "cell")[1].shape[1] == 211
