import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numba.core import compiler
from numba.core.caching import NullCache

from hgnb.compiled import cache, kernel, private_folder
from hgnb.model.fitting.moments import add_outer_products

# Two signatures, compiled in either order: what crosses the files of an indexed cache.
PROGRAM = """
import sys, numpy as np
from hgnb.model.fitting.moments import add_outer_products as kernel
for kind in sys.argv[1:]:
    sums = np.zeros((1, 3), kind)
    kernel(sums, np.array([[2, 3]], kind))
    assert sums.tolist() == [[4, 6, 9]]
print(sum(kernel.stats.cache_hits.values()))
"""


def start(folder, kinds="fd", **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | variables
    command = [sys.executable, "-c", PROGRAM, *kinds]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def hits(process):
    output = process.communicate()[0]
    assert process.returncode == 0
    return int(output)


@pytest.mark.slow
def test_jobs_on_different_cpus_share_a_cache_safely(tmp_path):
    other_cpu = {"NUMBA_CPU_NAME": "generic"}
    jobs = [start(tmp_path, kinds, **cpu) for kinds in ("fd", "df") for cpu in ({}, other_cpu)]
    for job in jobs:
        hits(job)
    entries = list((tmp_path / "hgnb").iterdir())
    assert len(entries) == 4
    assert hits(start(tmp_path)) == hits(start(tmp_path, **other_cpu)) == 2

    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-10])
    assert hits(start(tmp_path)) == 0


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache._warn_once.cache_clear()
    return tmp_path / "hgnb"


def hits_of_a_new_kernel():
    fresh, sums = kernel(add_outer_products.py_func), np.zeros((1, 3))
    fresh(sums, np.array([[2.0, 3.0]]))
    assert sums.tolist() == [[4, 6, 9]]
    return sum(fresh.stats.cache_hits.values())


def test_this_numba_still_lets_kernels_be_cached(folder):
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 1]


def test_kernels_run_with_nowhere_to_cache(folder, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    with pytest.warns(RuntimeWarning, match="cannot cache.*Set NUMBA_CACHE_DIR") as caught:
        assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 0]
    assert len(caught) == 1


with_owners = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no user ids")


def give_away(path):
    if os.geteuid() != 0:
        pytest.skip("only root can give a file to another user")
    os.lchown(path, 12345, 12345)


def link_in_place_of(path):
    path.symlink_to(path.rename(path.with_name("elsewhere")))
    return path


@with_owners
def test_the_cache_is_private_whatever_the_umask(folder):
    umask = os.umask(0)
    try:
        hits_of_a_new_kernel()
    finally:
        os.umask(umask)
    assert [path.stat().st_mode & 0o777 for path in (folder, *folder.iterdir())] == [0o700, 0o600]


OPENINGS = {
    "to the group": lambda path: path.chmod(0o775),
    "to all": lambda path: path.chmod(0o757),
    "owner": give_away,
    "link": lambda path: give_away(link_in_place_of(path)),
}


@with_owners
@pytest.mark.parametrize("opening", OPENINGS)
def test_a_folder_that_is_not_private_is_left_alone_for_one_that_is(folder, opening, caplog):
    hits_of_a_new_kernel()
    OPENINGS[opening](folder)
    before = folder.stat().st_mode, list(folder.iterdir())
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 1]
    assert (folder.stat().st_mode, list(folder.iterdir())) == before
    (message,) = caplog.messages
    assert f"does not use {folder} (" in message


@with_owners
@pytest.mark.parametrize("opening", OPENINGS)
def test_an_entry_that_is_not_private_is_compiled_again(folder, opening):
    hits_of_a_new_kernel()
    OPENINGS[opening](*folder.iterdir())
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 1]


@with_owners
def test_with_no_private_folder_nothing_is_loaded(folder):
    hits_of_a_new_kernel()
    for path in folder, shutil.copytree(folder, folder.with_name(f"hgnb-{os.geteuid()}")):
        path.chmod(0o777)
    with pytest.warns(RuntimeWarning, match="another user owns it, or can write"):
        assert hits_of_a_new_kernel() == 0


@with_owners
def test_a_shared_parent_and_a_link_of_ones_own_are_fine(folder):
    hits_of_a_new_kernel()
    folder.parent.chmod(0o777)
    link_in_place_of(folder).chmod(0o755)
    assert hits_of_a_new_kernel() == 1


@with_owners
def test_the_folder_that_was_checked_is_the_one_that_is_used(folder):
    with private_folder.private_folder(folder) as opened:
        opened.write("entry", b"ours")
        folder.rename(folder.with_name("moved"))
        folder.mkdir()
        (folder / "entry").write_bytes(b"other")
        assert opened.read("entry") == b"ours"


def test_without_user_ids_the_cache_stays_in_the_profile(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(private_folder, "_HAS_OWNERS", False)
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 1]
    assert not folder.exists()
    assert any((tmp_path / "home/.cache/hgnb").iterdir())


CHANGES_TO_NUMBA = {
    "loading": lambda patch: patch.delattr(compiler.CompileResult, "_rebuild"),
    "saving": lambda patch: patch.setattr(compiler.CompileResult, "_reduce", lambda _, new: None),
    "import": lambda patch: patch.setitem(sys.modules, "numba.core.serialize", sys),
    "hook": lambda patch: patch.setattr(NullCache, "load_overload", lambda _, a, b, new=0: None),
}


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_kernels_run_uncached_if_numba_changes_its_private_api(folder, monkeypatch, change):
    CHANGES_TO_NUMBA[change](monkeypatch)
    with pytest.warns(RuntimeWarning, match="cannot cache its kernels") as caught:
        assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 0]
    assert len(caught) == 1
