"""The options that are parsed from the source are those of the functions themselves."""

import inspect

import pytest
import typer

import hgnb
from hgnb.cli import app
from hgnb.signatures import options_of

WITH_OPTIONS = [name for name in hgnb.__all__ if not name.endswith(("Error", "Warning"))]


@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_each_option_has_its_functions_default_and_a_description(name):
    parameters = inspect.signature(getattr(hgnb, name)).parameters
    for key, option in options_of(name).items():
        if parameters[key].default is not inspect.Parameter.empty:
            assert option.default == parameters[key].default, key
            option.check(option.default)
        assert option.help.endswith(".") and not option.help.startswith("As for"), key


def test_every_option_of_analyze_is_a_flag():
    flags = {each.name for each in typer.main.get_command(app).commands["analyze"].params}
    assert flags == set(inspect.signature(hgnb.analyze).parameters) - {"verbose"}
