"""What `hgnb export` writes for R, read without R."""

import gzip

import numpy as np
import pandas as pd
from support import layouts

from hgnb.io.r.parsing import read_r
from hgnb.steps.export import write_export


def exported(folder, **uns):
    adata = layouts.annotated(layouts.example(2))
    adata.obsm["X_hgnb"], adata.obs["maybe"] = np.eye(2), pd.array([True, None])
    for name in "leiden", "leiden_in_file", "code":
        adata.obs[name] = pd.Categorical(["0.1", "0.10"])
    adata.uns.update(uns)
    write_export(adata, folder, counts=True)
    return [file for file in folder.rglob("*") if file.is_file()]


def test_no_file_holds_its_place(tmp_path):
    for path in exported(tmp_path):
        content = path.read_bytes()
        content = gzip.decompress(content) if path.suffix in (".gz", ".rds") else content
        assert tmp_path.name.encode() not in content
    flags = pd.read_csv(tmp_path / "cells.tsv", sep="\t", dtype=str, keep_default_na=False)["maybe"]
    assert list(flags) == ["TRUE", ""]


def test_a_type_follows_the_users_column_through_a_join_and_a_new_name(tmp_path):
    exported(tmp_path, uns_in_file={"a": {"r_types": {"leiden": "character", "code": "character"}}})
    cells = read_r(tmp_path / "annotations.rds").at("$cells")
    assert cells.at("$leiden/@levels").texts() == ["0.1", "0.10"]
    assert cells.at("$leiden_in_file").texts() == cells.at("$code").texts() == ["0.1", "0.10"]
