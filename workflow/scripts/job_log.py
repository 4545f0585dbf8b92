"""The log of a job. Each script imports this before hgnb."""

import atexit
import gc
import json
import os
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

_BEGAN = time.perf_counter()
gc.disable()  # collecting while libraries load takes a quarter of the start-up
# anndata loads these if they are installed, and no job needs them.
sys.modules.update(dict.fromkeys(["dask", "xarray"]))
# A conda environment has the libraries but not hgnb itself.
sys.path.append(str(Path(__file__).parents[2] / "src"))

from hgnb.errors import InputError  # noqa: E402
from hgnb.io.files.atomic import write_text  # noqa: E402
from hgnb.notes import plain_warnings  # noqa: E402


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send output to the log, and write the job's cost, seed and warnings beside it."""
    gc.freeze()
    gc.set_threshold(100_000)  # compiling makes millions of objects
    gc.enable()
    atexit.register(gc.freeze)  # or Python searches the libraries for garbage as it ends
    log = Path(snakemake.log[0])
    with log.open("w", buffering=1, encoding="utf-8") as stream:
        try:
            with redirect_stdout(stream), redirect_stderr(stream), plain_warnings() as warnings:
                yield
        except Exception as error:
            message = f"error: {error}" if isinstance(error, InputError) else traceback.format_exc()
            print(message, file=stream)
            sys.exit(message)
    # Snakemake's benchmarks look only every 30 seconds in a long job, so they can miss the peak.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    record = {
        "seconds": round(time.perf_counter() - _BEGAN, 1),
        "processor_seconds": round(sum(os.times()[:4]), 1),
        "threads": snakemake.threads,
        "peak_mb": round(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)),
        "seed": snakemake.params.get("seed"),
        "warnings": warnings,
        "asked_mb": snakemake.resources.get("mem_mb"),
        "asked_minutes": snakemake.resources.get("runtime"),
        "inputs": list(snakemake.input),
        "outputs": list(snakemake.output),
    }
    write_text(log.with_suffix(".json"), json.dumps(record))
