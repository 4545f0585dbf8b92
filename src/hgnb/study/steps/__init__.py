"""The workflow's jobs. Each is a function of named files and settings, which a rule supplies."""

import gc
import inspect
import json
import resource
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from hgnb.errors import InputError, plain_warnings
from hgnb.io.atomic import write_text


def _paths(files: Any) -> dict[str, Any]:
    return {
        name: Path(value) if isinstance(value, str) else [Path(item) for item in value]
        for name, value in files.items()
    }


def run_step(snakemake: Any) -> None:
    """Run a rule's job, with its output in the log, and its cost and warnings in a file beside."""
    job, log, began = snakemake.params.job, Path(snakemake.log[0]), time.perf_counter()
    module, _, name = job["step"].partition(".")
    try:
        with (
            log.open("w", buffering=1, encoding="utf-8") as stream,
            redirect_stdout(stream),
            redirect_stderr(stream),
            plain_warnings() as warnings,
        ):
            gc.disable()  # collecting while libraries load takes a quarter of the start-up
            step = getattr(import_module(f"{__name__}.{module}"), name)
            gc.freeze()
            gc.enable()
            arguments = _paths(snakemake.input) | _paths(snakemake.output) | job["settings"]
            if "threads" in inspect.signature(step).parameters:
                arguments["threads"] = snakemake.threads
            step(**arguments)
    except Exception as error:
        message = f"error: {error}" if isinstance(error, InputError) else traceback.format_exc()
        with log.open("a", encoding="utf-8") as stream:
            print(message, file=stream)
        sys.exit(message)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    record = {
        "seconds": round(time.perf_counter() - began, 1),
        "threads": snakemake.threads,
        "peak_mb": round(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)),
        "seed": job["settings"].get("seed"),
        "warnings": warnings,
    }
    write_text(log.with_suffix(".json"), json.dumps(record))
