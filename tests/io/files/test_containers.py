"""Containers are told by content, unpacked safely, and refused for the true cause."""

import gzip
import io
import json
import tarfile
import tempfile
import zipfile

import h5py
import numpy as np
import pytest
from support import layouts
from support.layouts import assert_holds, example, written
from xopen import xopen

from hgnb import DataWarning, InputError, read_counts
from hgnb.io.files.compression import sample_bytes

FRAME = example()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, which must be left empty."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


@pytest.mark.parametrize("name", ["counts.h5", "counts.csv", "counts.rds"])
@pytest.mark.parametrize("writer", [layouts.table, layouts.h5ad, layouts.tenx_hdf5, layouts.loom])
def test_the_name_does_not_matter(tmp_path, writer, name):
    assert_holds(read_counts(writer(FRAME, tmp_path).rename(tmp_path / name)), FRAME)


@pytest.mark.parametrize("name", ["counts.csv", "counts.csv.gz", "counts.csv.xz"])
@pytest.mark.parametrize("method", [None, "gz", "bz2", "xz", "zst"])
def test_compression_is_detected_by_content(tmp_path, method, name):
    with xopen(tmp_path / "counts", "w", threads=0, format=method) as file:
        file.write(FRAME.T.to_csv(lineterminator="\n"))
    assert_holds(read_counts((tmp_path / "counts").rename(tmp_path / name)), FRAME)


def test_a_sample_shows_the_size_of_a_compressed_file(tmp_path):
    """Although the decompressor reads ahead."""
    content = np.random.default_rng(0).choice(list(b"0123,\n"), 2_000_000).astype("u1").tobytes()
    sample, scale = sample_bytes(written(tmp_path / "counts", gzip.compress(content, 1) * 10))
    assert len(sample) * scale == pytest.approx(10 * len(content), rel=0.15)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (gzip.compress(b"A\n3\n262658\n"), "an R file.*ASCII.*saveRDS"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "a workbook"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"\x28\xb5\x2f\xfd", "cut off"),
        (b"\n<!DOCTYPE html>\n<title>Not found", "a web page"),
        (b"version https://git-lfs.example/spec/v1\noid sha256:0\n", "Git LFS"),
        (gzip.compress(bytes(range(256))), "not a text table"),
    ],
)
def test_other_files_are_called_what_they_are(tmp_path, content, says):
    with pytest.raises(InputError, match=f"counts.h5ad is .*{says}"):
        read_counts(written(tmp_path / "counts.h5ad", content))


def test_messages_name_the_archive_and_not_its_copy(tmp_path, scratch):
    path = layouts.archived(layouts.table, "gztar")(FRAME.assign(N_unmapped=1), tmp_path)
    with pytest.warns(DataWarning, match=f"^{path}/run/counts.txt: left out"):
        read_counts(path)
    path = layouts.archived(layouts.table, "zip")(FRAME.assign(Abc0="?x").iloc[:, ::-1], tmp_path)
    with pytest.raises(InputError, match=f"^{path}/run/counts.txt, line 9"):
        read_counts(path)


@pytest.mark.parametrize("kind", ["tar", "zip"])
@pytest.mark.parametrize("name", ["../../escaped.csv", "{}/escaped.csv", "..\\a.csv", "C:a.csv"])
def test_nothing_is_unpacked_outside(tmp_path, scratch, kind, name):
    name, content = name.format(tmp_path), FRAME.T.to_csv().encode()
    if kind == "zip":
        with zipfile.ZipFile(tmp_path / "packed", "w") as archive:
            archive.writestr(name, content)
    else:
        with tarfile.open(tmp_path / "packed", "w") as archive:
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    with pytest.raises(InputError, match="lies outside it"):
        read_counts(tmp_path / "packed")
    assert not (tmp_path / "escaped.csv").exists()


def test_a_zip_from_windows_may_have_backslashes(tmp_path, scratch):
    with zipfile.ZipFile(tmp_path / "run.zip", "w") as archive:
        for file in layouts.cell_ranger_3(FRAME, tmp_path / "run").rglob("*.gz"):
            archive.write(file, f"run\\{file.name}")
    assert_holds(read_counts(tmp_path / "run.zip"), FRAME)


def test_links_in_an_archive_are_not_followed(tmp_path, scratch):
    with tarfile.open(tmp_path / "packed.tar", "w") as archive:
        entry = tarfile.TarInfo("counts.csv")
        entry.type, entry.linkname = tarfile.SYMTYPE, str(layouts.table(FRAME, tmp_path))
        archive.addfile(entry)
    with pytest.warns(DataWarning, match="a link"), pytest.raises(InputError, match="It is empty"):
        read_counts(tmp_path / "packed.tar")


def test_a_folder_of_several_samples_is_not_guessed_at(tmp_path):
    layouts.cell_ranger_3(FRAME, tmp_path / "a")
    layouts.tenx_hdf5(FRAME, tmp_path / "b")
    with pytest.raises(InputError, match=r"several matrices: 'a/matrix\.mtx\.gz', 'b/filtered"):
        read_counts(tmp_path)


def test_mudata_gives_its_rna_and_the_shared_columns(tmp_path):
    with pytest.warns(DataWarning, match="the modality 'adt' is kept in obsm"):
        assert list(read_counts(layouts.h5mu(FRAME, tmp_path)).obs) == ["donor"]
    with pytest.raises(InputError, match="modalities 'one', 'two'"):
        read_counts(layouts.h5mu(FRAME, tmp_path, ("one", "two")))


def test_a_zarr_store_is_never_unpickled(tmp_path):
    folder = layouts.zarr(FRAME, tmp_path) / "X/data"
    description = folder / ("zarr.json" if (folder / "zarr.json").exists() else ".zarray")
    pickled = {
        ".zarray": {"compressor": {"id": "pickle"}},
        "zarr.json": {"codecs": [{"name": "numcodecs.pickle"}]},
    }
    fields = json.loads(description.read_text()) | pickled[description.name]
    description.write_text(json.dumps(fields))
    with pytest.raises(InputError, match="pickled"):
        read_counts(tmp_path / "cells.zarr")


def test_a_loom_with_many_attributes_is_read_quietly(tmp_path):
    with h5py.File(layouts.loom(FRAME, tmp_path), "a") as file:
        for number in range(120):
            file[f"col_attrs/score{number}"] = np.arange(12)
    assert read_counts(tmp_path / "cells.loom").obs.shape == (12, 120)


def test_an_hdf5_file_of_something_else(tmp_path):
    with h5py.File(tmp_path / "molecule_info.h5", "w") as file:
        file["umi"] = [1, 2]
    with pytest.raises(InputError, match=r"no count matrix.*it holds 'umi'"):
        read_counts(tmp_path / "molecule_info.h5")
