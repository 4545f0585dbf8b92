"""scanpy's graph, from a Python that compiles nothing: umap would compile for minutes."""

import os
import subprocess
import sys

from hgnb.io.results import read_result, write_result


def with_scanpys_neighbours(cells, folder, **options):
    write_result(cells, folder / "a.h5ad")
    code = f"""
import scanpy
cells = scanpy.read("a.h5ad")
scanpy.pp.neighbors(cells, **{options!r})
cells.write("a.h5ad")"""
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", code], cwd=folder, env=uncompiled, check=True)
    return read_result(folder / "a.h5ad")
