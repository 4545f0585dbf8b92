"""Run R, or make its objects without it."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from hgnb.io.r.objects import RObject, Type
from hgnb.io.r.writing import data_frame, named_list, text, write_rds


def rscript(*packages, variable=None):
    """The program that an environment variable names, or else the one on the path."""
    program = os.environ.get(variable) if variable else shutil.which("Rscript")
    if not program:
        pytest.skip(f"{variable} names no Rscript" if variable else "R is not installed")
    code = "quit(status = !all(nzchar(sapply(commandArgs(TRUE), \\(p) system.file(package = p)))))"
    if subprocess.run([program, "-e", code, *packages], env=_environment()).returncode:
        pytest.skip(f"{program} lacks one of {packages}")
    return program


def _environment():
    """rpy2 leaves its own R's folders in the environment, and they would mislead another R."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("R_HOME", "R_LIBS_SITE", "LD_LIBRARY_PATH"))
    }


def run_r(program, code, folder, **variables):
    (folder / "script.R").write_text(code, encoding="utf-8")
    environment = _environment() | {"LC_ALL": "C.UTF-8"} | variables
    subprocess.run([program, "script.R"], cwd=folder, env=environment, check=True)


def integers(values, **attributes):
    return RObject(Type.INTEGER, np.asarray(values), attributes)


def s4(name, **slots):
    slots = {slot.replace("_", "."): value for slot, value in slots.items()}
    return RObject(Type.S4, attributes=slots | {"class": text([name])})


def _names(frame):
    return RObject(Type.LIST, [text(frame.columns), text(frame.index)])


def dgc_matrix(frame):
    matrix = sparse.csr_array(frame.to_numpy(float))
    return s4(
        "dgCMatrix",
        i=integers(matrix.indices),
        p=integers(matrix.indptr),
        Dim=integers(frame.shape[::-1]),
        Dimnames=_names(frame),
        x=RObject(Type.DOUBLE, matrix.data),
    )


def dense_matrix(frame):
    return integers(
        frame.to_numpy().ravel(), dim=integers(frame.shape[::-1]), dimnames=_names(frame)
    )


def assay5(whole, layers):
    def members(axis):
        names = getattr(whole, axis)
        has = [names.isin(getattr(layer, axis)) for layer in layers.values()]
        return dense_matrix(pd.DataFrame(has, list(layers), names))

    matrices = named_list({name: dgc_matrix(layer) for name, layer in layers.items()})
    return s4("Assay5", layers=matrices, cells=members("index"), features=members("columns"))


def seurat(cells, **assays):
    return s4("Seurat", assays=named_list(assays), meta_data=data_frame(cells))


def saved(found, folder):
    write_rds(found, folder / "cells.rds")
    return folder / "cells.rds"
