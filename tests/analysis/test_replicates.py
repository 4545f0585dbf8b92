"""`compare` finds the replicates and the pairs, whatever their columns are called."""

import numpy as np
import pandas as pd
import pytest
from anndata import concat
from hypothesis import given, settings
from hypothesis import strategies as st
from support.studies import CONTRAST, RAISED, about, changed, said, samples, study

import hgnb
from hgnb import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")


def compared(cells, **options):
    return hgnb.compare(cells, **{"contrast": CONTRAST, "by": "type"} | options)


def sizes(found):
    return about(found)["samples"]["condition"].value_counts(sort=False).tolist()


@pytest.mark.parametrize("name", ["donor", "PatientID", "Tier", "x"])
@pytest.mark.parametrize("design", [None, "~ {} + condition", "~ condition + (1|{})", "~ run"])
def test_runs_of_one_donor_are_one_replicate(name, design):
    table = samples(condition=["control", "treated"], number=3, run=3)
    table[name] = 11 * (table.pop("number") + 3 * (table["condition"] == "treated")) + 5
    found = compared(study(table, shared=[name], effect=1), design=design and design.format(name))
    assert sizes(found) == [3, 3] and not changed(found)
    assert f"3 against 3, with each {name!r} as a replicate (18 samples" in said(found, "contrast")
    assert found.sums_columns["cells"].eq(45).all()


def test_the_users_own_replicates_win_with_a_warning():
    table = samples(condition=["control", "treated"], number=2, run=2)
    table["donor"] = table["condition"] + table.pop("number").astype(str)
    found = compared(study(table, shared=["donor"]), sample_column="sample")
    assert sizes(found) == [4, 4] and "share a 'donor'" in said(found, "repeated donors")


@pytest.mark.parametrize("name", ["participant", "x"])
@pytest.mark.parametrize("runs", [1, 2])
@pytest.mark.parametrize("as_type", [int, str])
def test_donors_in_both_conditions_are_pairs(name, runs, as_type):
    table = samples(condition=["control", "treated"], **{name: 6}, run=runs)[:-runs]
    table = table.assign(visit=table["condition"] + table[name].astype(str))
    cells = study(table, shared=[name] * 9 + ["visit"], effect=3.5)
    cells.obs = cells.obs.drop(columns="visit").astype({name: as_type})
    found = compared(cells)
    assert sizes(found) == [6, 5] and f"paired by {name!r}" in said(found, "contrast")
    assert len(changed(found) & RAISED) >= 7 > len(changed(compared(cells, design="~ 1")))
    for design in f"~ {name} + condition", f"~ C({name})":
        pd.testing.assert_frame_equal(compared(cells, design=design).genes, found.genes, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("sex", "MF"),
        ("x", "MF"),
        ("x", "ab"),
        ("site", "abc"),
        ("x", "abc"),
        ("seq_batch", "123"),
        ("age", [40, 50, 60]),
    ],
)
def test_a_column_that_many_samples_share_swallows_none(name, values):
    table = samples(
        condition=["control", "treated"], **{name: list(values)}, number=6 // len(values)
    )
    found = compared(study(table.drop(columns="number"), shared=[name], effect=8))
    assert sizes(found) == [6, 6] and changed(found) >= RAISED


@pytest.mark.parametrize("name", ["site", "x"])
def test_a_nested_column_counts_only_if_its_samples_are_alike(name):
    table = samples(condition=["control", "treated"], number=2, mouse_number=3)
    table[name] = table["condition"] + table.pop("number").astype(str)
    del table["mouse_number"]
    assert sizes(compared(study(table))) == [6, 6]
    cells = study(table, shared=[name])
    if name == "x":
        assert sizes(compared(cells)) == [2, 2]
    else:
        with pytest.raises(InputError, match="--sample-column sample or --sample-column site"):
            compared(cells)
        cells.obs["mouse"] = cells.obs["sample"]
        assert "share no value of 'site'" in said(found := compared(cells), "confounded")
        assert sizes(found) == [6, 6]


@pytest.mark.parametrize("pools", [None, "all", "condition"])
@pytest.mark.parametrize("name", ["donor", "line"])
def test_a_donor_in_each_condition_is_a_sample(pools, name):
    cells = study(samples(condition=["control", "treated"], **{name: list("abc")}), shared=[name])
    del cells.obs["sample"]
    cells.obs["phase"] = np.random.default_rng(0).choice(["G1", "S", "G2M"], cells.n_obs)
    if pools:
        cells.obs["sample"] = cells.obs.get(pools, pools)
    for column in None, name:
        found = compared(cells, sample_column=column)
        assert sizes(found) == [3, 3] and changed(found) >= RAISED
        assert f"each {name!r} in each 'condition' as a replicate, paired" in said(
            found, "contrast"
        )


def test_labels_of_cells_are_never_taken_for_samples():
    cells = study(samples(condition=["control", "treated"], number=3))
    cells.obs = cells.obs[["type", "condition"]].assign(x=cells.obs["type"])
    cells.obs["bin"] = np.random.default_rng(0).choice(list("abc"), cells.n_obs)
    with pytest.raises(InputError, match="may be one of 'bin': name it as --sample-column"):
        compared(cells)


def test_two_ways_to_pair_are_asked_about():
    table = samples(condition=["control", "treated"], x=4)
    table["y"] = (table["x"] + (table["condition"] == "treated") * (table["x"] < 3)) % 3 + 9 * (
        table["x"] == 3
    )
    with pytest.raises(InputError, match="paired both by 'x' and by 'y'"):
        compared(study(table, shared=["x", "y"]))


def test_numbers_as_text_are_a_trend_and_unclear_codes_are_asked_about():
    table = samples(condition=["control", "treated"], number=4).drop(columns="number")
    cells = study(table.assign(age=[31, 44, 52, 67, 35, 41, 58, 63], x=[1, 1, 2, 2, 3, 3, 4, 4]))
    expected = compared(cells, design="~ age").genes
    cells.obs["age"] = cells.obs["age"].astype(str).astype("category")
    with pytest.warns(hgnb.DataWarning, match="'age' is stored as text"):
        pd.testing.assert_frame_equal(compared(cells, design="~ age").genes, expected)
    with pytest.raises(InputError, match=r"write C\(x\) for groups, or I\(x\)"):
        compared(cells, design="~ x")


@pytest.mark.parametrize("kept", [slice(None), slice(24)], ids=["whole", "filtered"])
def test_a_sample_that_is_listed_twice_is_refused(kept):
    cells = study(samples(condition=["control", "treated"], number=2))
    copy = cells[cells.obs["sample"] == "s3"][kept][::-1].copy()
    copy.obs["sample"], copy.obs_names = "again", "copy" + copy.obs_names
    with pytest.raises(InputError, match="'again' and 's3' have the same cells"):
        compared(concat([cells, copy]))


@pytest.mark.parametrize("name", ["seq_batch", "Wer", "sex"])
def test_the_finding_names_a_column_that_follows_the_condition(name):
    table = samples(condition=["control", "treated"], number=3).drop(columns="number")
    found = compared(study(table.assign(**{name: list("FFFMMM")})))
    assert sizes(found) == [3, 3]
    assert f"cannot be told from {name!r}" in said(found, "changed genes")


@settings(max_examples=6)
@given(st.integers(0, 1000))
def test_the_order_of_cells_and_columns_changes_nothing(seed):
    table = samples(condition=["control", "treated"], donor=3, run=2).assign(sex=list("MMFFMM") * 2)
    cells, rng = study(table, shared=["donor"]), np.random.default_rng(seed)
    mixed = cells[rng.permutation(cells.n_obs)].copy()
    mixed.obs = mixed.obs[rng.permutation(mixed.obs.columns)]
    pd.testing.assert_frame_equal(compared(mixed).genes, compared(cells).genes)
