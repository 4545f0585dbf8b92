import numpy as np
import pandas as pd
import pytest

from hgnb import InputError
from hgnb.prepare.design import Recipe

TABLE = pd.DataFrame(
    {
        "batch": pd.Categorical(list("aabbcc"), list("zabc")),
        "sex": list("fmfmff"),
        "run": [1, 1, 2, 2, 3, 3],
        "gene length": [1.0, 2, 4, 8, 16, 32],
        "percent.mt": [0.5, 1, 2, 3, 5, 8],
    },
    index=list("uvwxyz"),
)


def design(formula):
    recipe, matrix = Recipe.learn(formula, TABLE, TABLE.index, "cell")
    return pd.DataFrame(matrix, columns=recipe.columns)


def test_categories_use_their_first_level_as_the_reference():
    found = design("~ batch")
    assert list(found) == ["Intercept", "batch[T.b]", "batch[T.c]"]
    assert found["batch[T.c]"].tolist() == [0, 0, 0, 0, 1, 1]
    np.testing.assert_array_equal(design("~ C(run)"), found)
    np.testing.assert_array_equal(design("~ 0 + batch"), found)


def test_numbers_are_transformed_and_centred():
    found = design("~ log2(`gene length`) + I(percent.mt ** 2 / 2) + percent.mt")
    np.testing.assert_allclose(found.iloc[:, 1], np.arange(6) - 2.5)
    halves = TABLE["percent.mt"] ** 2 / 2
    np.testing.assert_allclose(found.iloc[:, 2], halves - halves.mean())


def test_numbered_runs_are_groups():
    assert design("~ run").shape == (6, 3)


def test_new_cells_get_the_columns_and_centres_of_the_fit():
    recipe, matrix = Recipe.learn("~ batch * sex + percent.mt", TABLE, TABLE.index, "cell")
    np.testing.assert_array_equal(recipe.apply(None, TABLE, TABLE.index[3:5]), matrix[3:5])
    with pytest.raises(InputError, match="not seen the combinations"):
        recipe.apply(None, TABLE.assign(sex="m"), TABLE.index)


@pytest.mark.parametrize(
    "formula",
    [
        "~ open('{}', 'w')",
        "~ log(open('{}', 'w').write('1'))",
        "~ {{[open('{}', 'w') for _ in run]}}",
        "~ C(batch, open('{}', 'w'))",
        "~ run.to_csv('{}')",
    ],
)
def test_a_formula_runs_no_other_code(formula, tmp_path):
    with pytest.raises(InputError, match="may use columns"):
        design(formula.format(tmp_path / "made"))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("run ~ batch", "Write the formula as"),
        ("~ batch +* ", "Cannot read"),
        ("~ log(sex)", "holds text"),
        ("~ log(run - 1)", "not finite for the cells 'u', 'v'"),
    ],
)
def test_faulty_formulas(formula, message):
    with pytest.raises(InputError, match=message):
        design(formula)


def test_a_word_among_numbers_is_not_taken_for_groups():
    ages = pd.DataFrame({"age": [*map(str, range(20)), "about 3"] * 2})
    with pytest.raises(InputError, match="holds numbers, but also 'about 3'"):
        Recipe.learn("~ age", ages, ages.index, "cell")
