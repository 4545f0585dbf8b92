"""What the command needs from its surroundings, and what it leaves alone."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.tissue import tissue

from hgnb.compiled.cache import cache_folder
from hgnb.io.files.output_folder import manifest_of, sha256
from hgnb.io.results import write_result

pytestmark = pytest.mark.slow

# Root ignores permissions, so the read-only disk is made by refusing to open files for writing.
READ_ONLY = """
import errno, os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and not isinstance(arguments[0], int):
        if not os.path.abspath(os.fsdecode(arguments[0])).startswith((os.getcwd(), os.devnull)):
            raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""


def analyze_in_new_python(folder, before, after, *options):
    write_result(tissue(), folder / "cells.h5ad")
    arguments = ["analyze", "cells.h5ad", "-o", "out", *options]
    call = f"from hgnb.cli import main\ntry: main({arguments})\nfinally: {after}"
    variables = os.environ | {"TMPDIR": str(folder), "XDG_CACHE_HOME": str(cache_folder().parent)}
    variables.pop("NUMBA_CACHE_DIR", None)
    options = {"cwd": folder, "env": variables, "text": True, "capture_output": True}
    done = subprocess.run([sys.executable, "-c", f"{before}\n{call}"], **options)
    assert done.returncode == 0, done.stderr
    assert Path(folder, "out/report.html").exists()
    return done.stdout.strip()


def test_the_command_loads_no_unused_library_and_leaves_drawing_to_other_processes(tmp_path):
    after = "print({'scanpy', 'umap', 'pynndescent', 'matplotlib', 'xarray'} & set(sys.modules))"
    assert analyze_in_new_python(tmp_path, "import sys", after, "--threads", "2") == "set()"
    files = manifest_of(tmp_path / "out")
    assert {"cells.h5ad", "figures/markers.pdf"} < {*files}
    assert all(sha256(tmp_path / "out" / name) == file.checksum for name, file in files.items())


def test_it_runs_where_only_its_own_folder_can_be_written(tmp_path):
    after = "print('scanpy' in sys.modules)"
    assert analyze_in_new_python(tmp_path, READ_ONLY, after, "--resolution", "0.5") == "False"
    assert not list(tmp_path.glob("hgnb-*"))
