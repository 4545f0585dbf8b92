"""An output folder holds one whole result, and loses no one else's file."""

import errno
import json
import os
import subprocess
import sys
from contextlib import suppress
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgnb import DataWarning, InputError
from hgnb.io.files.output_folder import claimed, manifest_of
from hgnb.io.files.privacy import without_folders
from hgnb.io.files.swap import Swap

OLD = {"report": "old", "gone": "old", "figures/both": "old", "figures/gone": "old"}
NEW = {"report": "new", "added": "new", "figures/both": "new", "more/added": "new"}
posix = pytest.mark.skipif(os.name != "posix", reason="it needs links or POSIX limits")


def write(path, files, during=lambda: None):
    with claimed(path) as folder, folder.writing("run", lambda: [*manifest_of(path)]) as new:
        for name, text in files.items():
            (new / name).parent.mkdir(exist_ok=True)
            (new / name).write_text(text)
        during()


def held(path):
    files = {file.relative_to(path).as_posix(): file for file in path.rglob("*") if file.is_file()}
    return {name: file.read_text() for name, file in files.items() if ".hgnb" not in name}


def is_settled(path):
    links = [file for file in path.rglob("*") if file.is_symlink()]
    return not links and {file.name for file in (path / ".hgnb").iterdir()} <= {
        "files.json",
        "lock",
    }


class Killed(BaseException):
    pass


def write_until(path, moment, error, lasting):
    """Fail the nth change to the disk, or each from then on. Returns whether it came to that."""
    calls = count()

    def failing(change):
        def call(*arguments, **options):
            if (number := next(calls)) == moment or (lasting and number > moment):
                raise error
            return change(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch, suppress(type(error)):
        for name in "replace", "rename", "link", "symlink", "unlink", "rmdir", "mkdir":
            patch.setattr(os, name, failing(getattr(os, name)))
        write(path, NEW)
    return next(calls) > moment


@pytest.mark.parametrize("has_links", [pytest.param(True, marks=posix), False])
@pytest.mark.parametrize("error", [Killed(), OSError(errno.ENOSPC, "full")], ids=["kill", "full"])
def test_a_failure_at_any_moment_leaves_one_whole_result(tmp_path, monkeypatch, error, has_links):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    if not has_links:
        monkeypatch.setattr(Swap, "_has_links", lambda _: False)
    outcomes = []
    for moment in count():
        write(path := tmp_path / str(moment), OLD)
        if not write_until(path, moment, error, lasting=isinstance(error, Killed)):
            break
        at_once = held(path)
        with claimed(path):
            outcomes.append(held(path))
        assert outcomes[-1] in (OLD, NEW) and is_settled(path), moment
        assert set(manifest_of(path)) == set(outcomes[-1])
        # Without links, some files may be missing until the next run. None is of the other result.
        assert at_once == outcomes[-1] if has_links else at_once.items() <= outcomes[-1].items()
    assert outcomes.count(OLD) > 10 and outcomes.count(NEW) > 10


def test_others_files_and_edits_are_kept_as_they_are_when_the_writing_ends(tmp_path):
    write(tmp_path, OLD)
    mine = {"added": "mine", "notes": "mine", "figures/own": "mine", "gone.1": "mine"}

    def edit():
        for name, text in (mine | {"gone": "edited", "figures/both": "OLD"}).items():
            (tmp_path / name).write_text(text)

    with pytest.warns(DataWarning, match="added is now added.2"):
        write(tmp_path, NEW, during=edit)
    aside = {"added.2": "mine", "gone.2": "edited", "figures/both.2": "OLD"}
    assert held(tmp_path) == mine | NEW | aside


@pytest.mark.parametrize("manifest", [None, "", "[1]", '{"report": 1}'])
def test_without_a_manifest_no_file_is_taken_for_ours(tmp_path, manifest):
    write(tmp_path, {"report": "old", "same": "same"})
    file = tmp_path / ".hgnb/files.json"
    file.unlink() if manifest is None else file.write_text(manifest)
    with pytest.warns(DataWarning, match="report is now report.1"):
        write(tmp_path, {"report": "new", "same": "same"})
    assert held(tmp_path) == {"report": "new", "report.1": "old", "same": "same"}


def test_a_manifest_reaches_no_file_outside_its_folder(tmp_path):
    write(tmp_path / "out", {"a": "text"})
    (tmp_path / "outside").write_text("text")
    entry = manifest_of(tmp_path / "out")["a"]
    (tmp_path / "out/.hgnb/files.json").write_text(json.dumps({"../outside": entry}))
    write(tmp_path / "out", {"b": "new"})
    assert (tmp_path / "outside").read_text() == "text"


def test_a_second_run_is_refused_and_disturbs_nothing(tmp_path):
    def second_run():
        with pytest.raises(InputError, match="Another run"):
            write(tmp_path / "out", OLD)

    write(tmp_path / "out", NEW, during=second_run)
    assert held(tmp_path / "out") == NEW


def test_a_run_that_writes_nothing_leaves_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError):
        write(tmp_path / "deep/out", NEW, during=lambda: 1 / 0)
    assert not [*tmp_path.iterdir()]


FULL_DISK = """
import resource, sys
from pathlib import Path
import anndata, numpy as np, pandas as pd
from matplotlib.figure import Figure
from hgnb.io.results import write_result, write_table
from hgnb.io.text.workbook_output import write_workbook
from hgnb.plots.style import save

values = np.random.default_rng(0).random((400, 50))
(figure := Figure()).subplots().imshow(values, aspect="auto")
cells = anndata.AnnData(values, uns={str(n): n for n in range(100)})
writers = {
    "cells.h5ad": lambda path: write_result(cells, path),
    "table.tsv": lambda path: write_table(pd.DataFrame(values), path),
    "book.xlsx": lambda path: write_workbook({"sheet": pd.DataFrame(values)}, path),
    "plot.pdf": lambda path: save(figure, [path]),
    "plot.png": lambda path: save(figure, [path]),
}
for limit in 0, 500, 20_000, 170_000:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for name, writer in list(writers.items())[: 3 if limit > 20_000 else 5]:
        try:
            writer(Path(name))
        except OSError as error:
            print(error)
"""


@posix
@pytest.mark.slow
def test_a_failed_write_is_one_line_with_the_path(tmp_path):
    command = [sys.executable, "-B", "-c", FULL_DISK]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    names = ["cells.h5ad", "table.tsv", "book.xlsx", "plot.pdf", "plot.png"] * 4
    assert (done.returncode, done.stderr) == (0, "") and not [*tmp_path.iterdir()]
    assert [line.split(": ")[0] for line in done.stdout.splitlines()] == [
        f"Cannot write {name}" for name in names[:-2]
    ]


@given(st.lists(st.text("ab (.)+é", min_size=1).map("x{}x".format), min_size=1, max_size=4))
def test_shared_text_keeps_only_a_paths_last_parts(tmp_path_factory, folders):
    above = tmp_path_factory.getbasetemp().joinpath(*folders)
    texts = [f"Read {above / 'day0' / 'matrix.mtx'} (10x).", f"'{above / 'a.csv'}'", "+/+ or -/-"]
    expected = [f"Read day0{os.sep}matrix.mtx (10x).", "'a.csv'", "+/+ or -/-"]
    assert without_folders(texts, [above / "day0", None]) == expected
