import hashlib
import re
import runpy
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
from support.upstream import serving

from benchmarks import merging
from benchmarks.sets import COLLECTIONS, load, pins, write_collection
from benchmarks.sets.doublets import hashtag_calls
from benchmarks.sets.r_objects import column, read_rda
from benchmarks.sets.small import cut_small
from hgnb import InputError
from hgnb.io.results import read_result

COUNTS = np.array([[0, 3, 1, 0], [2, 0, 0, 0], [5, 1, 0, 7]])
PUBLISHED_PINS = tuple(pins.PINS)


class Upstream:
    """The files that the server on loopback has, and the paths that it was asked for."""

    def __init__(self):
        self.files, self.asked = {}, []

    def respond(self, server):
        body = self.files.get(server.path)
        server.reply(body or b"gone", 200 if body else 404)

    def publish(self, name, *paths):
        """Pin a set to these files, in place of its own."""
        pins.PINS[:] = [pin for pin in pins.PINS if pin.set != name]
        for path in paths:
            checksum = hashlib.sha256(path.read_bytes()).hexdigest()
            pins.PINS.append(pins.Pin(name, "owner/project", "abc", f"data/{path.name}", checksum))
            self.files[f"/owner/project/abc/data/{path.name}"] = path.read_bytes()

    def mirror(self, name, folder):
        """Serve a set's real files, where its real pins look for them."""
        files = {hashlib.sha256(path.read_bytes()).hexdigest(): path for path in folder.iterdir()}
        for pin in pins.PINS:
            if pin.set == name:
                address = f"/{pin.repository}/{pin.commit}/{pin.path}"
                self.files[address] = files[pin.sha256].read_bytes()


@pytest.fixture(autouse=True)
def host(monkeypatch):
    """Every test has it, so that none can reach the real host."""
    upstream = Upstream()
    monkeypatch.setattr(pins, "PINS", list(PUBLISHED_PINS))
    with serving(upstream.respond) as (address, upstream.asked):
        monkeypatch.setattr(pins, "HOST", address)
        yield upstream


@pytest.fixture
def tiny_sets(host, tmp_path, monkeypatch):
    """Every collection holds only tiny sets, and `droplets/types` has two."""
    for scale, name in enumerate(["cbmc_citeseq", "mca_bladder"], start=1):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["X"], file["Y"] = COUNTS.astype(np.float32) * scale, [2.0, 10.0, 2.0]
        host.publish(name, tmp_path / f"{name}.h5")
    for collection in COLLECTIONS:
        monkeypatch.setitem(COLLECTIONS, collection, ("cbmc_citeseq",))
    monkeypatch.setitem(COLLECTIONS, "droplets/types", ("cbmc_citeseq", "mca_bladder"))


@pytest.fixture
def benchmark_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchmark", *arguments])
        runpy.run_module("benchmarks", run_name="__main__")

    return command


def assert_same_cells(ours, theirs):
    assert list(ours.obs_names) == list(theirs.obs_names)
    assert list(ours.var_names) == list(theirs.var_names)
    assert ours.X.dtype == theirs.X.dtype
    assert (ours.X != theirs.X).nnz == 0
    assert ours.obs.to_dict("list") == theirs.obs.to_dict("list")


def test_every_set_is_pinned_by_commit_and_checksum():
    assert {pin.set for pin in pins.PINS} == set().union(*COLLECTIONS.values())
    for pin in pins.PINS:
        assert re.fullmatch("[0-9a-f]{40} [0-9a-f]{64}", f"{pin.commit} {pin.sha256}"), pin


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("droplets/sources.tsv", COLLECTIONS["droplets/types"] + COLLECTIONS["droplets/doublets"]),
        ("data/sources.tsv", ("mesc", "oe")),
    ],
)
def test_the_pins_are_those_of_the_shared_copies(shared, table, names):
    rows = pd.read_csv(shared / table, sep="\t", dtype=str).itertuples(index=False, name=None)
    assert {pin for pin in pins.PINS if pin.set in names} == {r for r in rows if r[0] in names}


@pytest.mark.parametrize("collection", COLLECTIONS)
def test_a_collection_has_the_sets_of_its_shared_folder(shared, collection):
    names = {path.stem for path in (shared / collection).glob("*.h5ad")}
    assert set(COLLECTIONS[collection]) == names - {"s1ca1"}


def test_kang_8donors_converts_to_the_shared_copy(shared, host, tmp_path):
    host.mirror("kang_8donors", shared / "droplets/sources/kang_8donors")
    theirs = read_result(shared / "droplets/types/kang_8donors.h5ad")
    assert_same_cells(load("kang_8donors", tmp_path), theirs)


@pytest.mark.parametrize("name", ["mesc", "oe"])
def test_a_set_of_the_paper_converts_to_its_small_copy(shared, host, tmp_path, monkeypatch, name):
    host.mirror(name, shared / "data/sources" / name)
    monkeypatch.setitem(COLLECTIONS, "panel/small", (name,))
    [path] = write_collection("panel/small", tmp_path)
    assert_same_cells(read_result(path), read_result(shared / f"panel/small/{name}.h5ad"))


@pytest.mark.parametrize("name", ["jaitin_facs", "kang_ifnb", "stoeckius_hashing"])
def test_the_cut_gives_the_shared_small_copy(shared, name):
    small = cut_small(read_result(shared / f"panel/{name}.h5ad"))
    assert_same_cells(small, read_result(shared / f"panel/small/{name}.h5ad"))


def test_the_hashtag_calls_are_those_of_the_shared_copy(shared):
    cells = read_result(shared / "droplets/doublets/hashing_demuxsnp.h5ad").obs
    assert list(hashtag_calls(cells.filter(like="Hashtag"))) == list(cells["label"])


def test_labels_follow_the_cells_names_and_not_their_order(host, tmp_path):
    counts, metadata = tmp_path / "counts.csv.zip", tmp_path / "cells.csv"
    pd.DataFrame(COUNTS.T, list("wxyz"), list("abc")).to_csv(counts)
    cells = {"absclust3": ["M", "0", "7"], "Prediction.Spearman.": [24, 2, 6]}
    pd.DataFrame(cells, list("cab")).to_csv(metadata)
    host.publish("malaria_pb", counts, metadata)
    adata = load("malaria_pb", tmp_path / "cache")
    np.testing.assert_array_equal(adata.X.toarray(), COUNTS)
    assert list(adata.var_names) == list("wxyz")
    assert adata.obs["label"].to_dict() == {"a": "0", "b": "7", "c": "M"}


def test_each_object_and_kind_of_column_in_an_r_file_is_read(tmp_path):
    table = pd.DataFrame(
        {
            "factor": pd.Categorical(["b", "a"]),
            "logical": [True, False],
            "whole": pd.array([4, None], "Int32"),
        }
    )
    rdata.write_rda(tmp_path / "two.RData", {"first": np.arange(3.0), "second": table})
    second = read_rda(tmp_path / "two.RData")["second"]
    assert column(second, "factor") == ["b", "a"]
    assert list(column(second, "logical")) == [True, False]
    np.testing.assert_array_equal(column(second, "whole"), [4, np.nan])


def test_an_unknown_set_is_refused_with_the_known_ones(tmp_path):
    with pytest.raises(InputError, match=r"no set 'pbmc'.*pbmc3k"):
        load("pbmc", tmp_path)


@pytest.mark.usefixtures("tiny_sets")
def test_a_collection_is_written_once(host, tmp_path):
    first, second = write_collection("droplets/types", tmp_path)
    assert second == tmp_path / "droplets/types/mca_bladder.h5ad"
    np.testing.assert_array_equal(read_result(second).X.toarray(), 2 * COUNTS)
    assert list(read_result(second).obs["label"]) == ["2", "10", "2"]
    written = first.stat().st_ino
    second.unlink()
    write_collection("droplets/types", tmp_path)
    assert second.exists()
    assert first.stat().st_ino == written
    assert len(host.asked) == 2


@pytest.mark.usefixtures("tiny_sets")
def test_a_wrong_checksum_is_refused_and_leaves_no_part_of_the_collection(host, tmp_path):
    host.files["/owner/project/abc/data/mca_bladder.h5"] += b"\0"
    with pytest.raises(InputError, match=r"mca_bladder\.h5: its sha256 is"):
        write_collection("droplets/types", tmp_path / "sets")
    kept = [path.name for path in (tmp_path / "sets").rglob("*") if path.is_file()]
    assert kept == ["cbmc_citeseq.h5"]


@pytest.mark.usefixtures("tiny_sets")
def test_the_download_section_fills_its_folder(benchmark_command):
    benchmark_command("download")
    table = pd.read_csv("results/benchmark/download.tsv", sep="\t")
    assert table.iloc[1, :4].tolist() == ["droplets/types", "mca_bladder", 3, 4]
    for collection in COLLECTIONS:
        assert Path("resources/benchmark", collection, "cbmc_citeseq.h5ad").is_file()


def test_a_failed_download_says_where_to_put_the_file(benchmark_command):
    with pytest.raises(SystemExit, match=r"(?s)HTTP status 404.*put it at .*mine/sources/"):
        benchmark_command("download", "--sets", "mine")


@pytest.mark.usefixtures("tiny_sets")
def test_a_labelled_section_downloads_what_it_needs_only_without_the_shared_folder(
    benchmark_command, host, monkeypatch, capsys
):
    seen = []

    def section(options):
        seen.append([path.as_posix() for path in options.shared.rglob("*.h5ad")])
        return pd.DataFrame({"done": [True]})

    monkeypatch.setattr(merging, "compare", section)
    Path("present").mkdir()
    benchmark_command("merge", "--shared", "present")
    assert host.asked == []
    benchmark_command("merge", "sweep", "--shared", "absent")
    assert seen == [[], ["resources/benchmark/panel/small/cbmc_citeseq.h5ad"]]
    assert "skipped: it needs the real counts in absent" in capsys.readouterr().out
