"""Tables that mislead: visits, hashed pools, numbered animals, blanks and unbalanced batches."""

import numpy as np
import pandas as pd
import pytest
from support.studies import CONTRAST, RAISED, about, changed, said, samples, study

import hgnb
from hgnb import InputError

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
SIDES = ["control", "treated"]


def compared(cells, **options):
    asked = {} if "test" in options else {"contrast": CONTRAST}
    return hgnb.compare(cells, by="type", **asked | options)


def n_replicates(found):
    return len(about(found)["samples"])


def unpaired(n):
    return samples(condition=SIDES, number=n).drop(columns="number")


@pytest.mark.parametrize("name", ["donor_source", "patient_outcome", "mouse_line"])
def test_what_is_said_of_donors_does_not_name_them(name):
    table = unpaired(4).assign(donor_id=list("abcdefgh"), **{name: list("xxxyxyyy")})
    found = compared(study(table))
    assert n_replicates(found) == 8 and changed(found) >= RAISED


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("donor", {}),
        ("x", {}),
        ("donor", {"sample_column": "donor"}),
        ("x", {"design": "~ age + (1|x)"}),
    ],
)
def test_visits_at_nearly_one_age_are_one_replicate(name, options):
    table = samples(**{name: list("abcdefgh")}, visit=3)
    table["age"] = np.repeat([25, 31, 38, 44, 52, 60, 67, 75], 3) + table["visit"]
    cells = study(table, shared=[name], response=(table["age"] - 50) / 15)
    found = compared(cells, test="age", **options)
    assert n_replicates(found) == 8 and 8 <= len(changed(found) & RAISED) >= len(changed(found)) - 1
    assert n_replicates(compared(cells, test="age", design=f"~ {name} + age")) == 24


@pytest.mark.parametrize("design", [None, "~ tissue + condition"])
def test_unlike_mixes_of_a_donors_tissues_are_no_change(design):
    table = samples(condition=SIDES, number=4, tissue=["lung", "blood"])
    table["donor"] = table["condition"] + table.pop("number").astype(str)
    cells = study(table, shared=["tissue"] * 3, effect=1, n_cells=40)
    is_favoured = (cells.obs["condition"] == "treated") == (cells.obs["tissue"] == "lung")
    share = np.random.default_rng(0).uniform(0.1, 0.5, 8)[pd.factorize(cells.obs["donor"])[0]]
    cells = cells[is_favoured | (np.arange(cells.n_obs) % 40 < 40 * share)].copy()
    assert not changed(compared(cells, design=design))
    assert len(changed(compared(cells, design="~ condition"))) > 50


@pytest.mark.parametrize("name", ["hash.ID", "assignment", "BEST.GUESS", "genotype"])
def test_lanes_that_pool_the_same_animals_are_no_replicates(name):
    table = samples(condition=SIDES, lane=3, number=3)
    table[name] = table["condition"] + table.pop("number").astype(str)
    cells = study(table, shared=[name], effect=1)
    cells.obs["sample"] = cells.obs["condition"] + cells.obs.pop("lane").astype(str)
    cells.obs[name] = cells.obs[name].mask(np.arange(cells.n_obs) % 9 == 0, "Doublet")
    found = compared(cells)
    assert n_replicates(found) == 6 and not changed(found) and about(found)["unit"] == [name]


@pytest.mark.parametrize("name", ["plate", "orig.ident", "library", "x"])
@pytest.mark.parametrize("n_animals", [1, 3])
def test_lanes_never_split_a_sample(name, n_animals):
    table = samples(condition=SIDES, number=n_animals, part=2)
    table[name] = table["condition"] + table.pop("part").astype(str)
    cells = study(table)
    cells.obs["sample"] = cells.obs["condition"].str[0] + cells.obs.pop("number").astype(str)
    found = compared(cells)
    assert about(found)["unit"] == ["sample"] and n_replicates(found) == 2 * n_animals


@pytest.mark.parametrize("name", ["replicate", "mouse", "x"])
@pytest.mark.parametrize("n", [2, 3])
def test_numbers_that_start_again_in_each_condition_tie_runs_together(name, n):
    table = samples(condition=SIDES, **{name: range(1, n + 1)}, run=3)
    table["animal"] = table["condition"] + table[name].astype(str)
    cells = study(table, shared=["animal"], effect=1)
    del cells.obs["animal"]
    found = compared(cells)
    assert n_replicates(found) == 2 * n and not changed(found)


def test_mice_that_only_share_a_number_are_not_summed():
    table = samples(genotype=["WT", "KO"], condition=SIDES, mouse=[1, 2, 3])
    found = compared(study(table))
    assert n_replicates(found) == 12 and about(found)["design"] == "~ condition"


@pytest.mark.parametrize(("shared", "pairs"), [(["donor"] * 6, "donor"), ([], "")])
def test_a_few_pairs_are_used_if_they_are_more_precise(shared, pairs):
    table = samples(condition=SIDES, donor=list("abcdefghijkl"))[:16]
    assert about(compared(study(table, shared=shared)))["pairs"] == pairs


@pytest.mark.parametrize("blank", ["", "unknown", "N/A", None])
def test_a_blank_is_no_donor_and_no_age(blank):
    ages = ["30", "40", blank, "50", "44", "61", "35", "58"]
    cells = study(unpaired(4).assign(patient=[blank] * 4 + list("pqrs"), age=ages))
    assert n_replicates(compared(cells)) == 8
    found = compared(cells, test="age")
    assert n_replicates(found) == 7 and about(found)["kind"] == "trend"
    with pytest.raises(InputError, match="'age' is missing for 's2'"):
        compared(cells, design="~ age")


@pytest.mark.parametrize(
    "values", [[None] * 4 + ["x"] * 4, ["n/a", *"xxxyyyy"], [None, *"xxxyyyy"]]
)
def test_a_blank_does_not_hide_a_column_that_follows_the_condition(values):
    found = compared(study(unpaired(4).assign(kit=values)))
    assert "cannot be told from 'kit'" in said(found, "changed genes")


@pytest.mark.parametrize("name", ["batch", "x"])
def test_an_unbalanced_batch_is_adjusted_for_if_it_matters(name):
    table = unpaired(6).assign(**{name: list("aaaaaaabbbbb")})
    cells = study(table, shared=[name] * 4, effect=1)
    found = compared(cells)
    assert about(found)["design"] == f"~ {name} + condition" and not changed(found)
    assert len(changed(compared(cells, design="~ condition"))) > 50
    assert about(compared(study(table)))["design"] == "~ condition"


def test_numbered_sites_are_levels_and_a_word_among_ages_is_refused():
    cells = study(unpaired(3).assign(site=[1, 2, 3] * 2, age=["30", "41", "90+", "52", "44", "67"]))
    assert about(compared(cells, test="site"))["kind"] == "levels"
    with pytest.raises(InputError, match=r"'age' holds numbers, but also '90\+'"):
        compared(cells, test="age")


def test_an_interaction_names_the_combination_that_it_lacks():
    cells = study(unpaired(4).assign(sex=list("MMFFMMMM")))
    with pytest.raises(InputError, match="no sample is 'F and treated'"):
        compared(cells, test="sex:condition")


@pytest.mark.slow
def test_a_dose_that_is_mostly_zero_is_drawn(tmp_path):
    table = pd.DataFrame({"dose": [0] * 8 + [*range(1, 10)]})
    compared(study(table, response=table["dose"] / 9), test="dose", output=tmp_path)
    assert "0 to 3" in (tmp_path / "report.html").read_text("utf-8")


def test_minus_beside_plus_is_a_level():
    cells = study(unpaired(3))
    cells.obs["LPS"] = cells.obs.pop("condition").map({"control": "-", "treated": "+"})
    assert changed(compared(cells, test="LPS")) >= RAISED
