import re
import shutil

import pytest
from support.data import ROOT

from hgnb.study.plan.code import PACKAGE, checksum


@pytest.fixture
def library(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "hgnb", ignore=shutil.ignore_patterns("*.pyc"))


def test_the_place_of_the_package_and_its_compiled_files_change_nothing(library):
    assert checksum(library) == checksum()


@pytest.mark.parametrize("file", ["model/state.py", "rbridge/rsec.R", "study/report/page.html"])
def test_any_kind_of_code_counts(library, file):
    (library / file).write_text((library / file).read_text() + "x")
    assert checksum(library) != checksum()


def test_every_rule_with_a_script_takes_the_checksum():
    text = "".join(file.read_text() for file in (ROOT / "workflow/rules").glob("*.smk"))
    rules = [rule for rule in re.split(r"^rule ", text, flags=re.MULTILINE) if "script:" in rule]
    assert len(rules) > 20 and all("code=CODE" in rule for rule in rules)
