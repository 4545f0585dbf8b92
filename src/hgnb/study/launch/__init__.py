"""Start Snakemake on our workflow, in any folder, so that a killed run can be started again."""

import argparse
import os
import sys
from pathlib import Path

from hgnb.errors import InputError
from hgnb.study.launch.arguments import check_config, for_profile, with_shipped_files
from hgnb.study.launch.leftovers import end_leftovers
from hgnb.study.launch.machine import ensure_writable_cache, lock, put_python_on_path
from hgnb.study.location import SNAKEFILE


def main(arguments: list[str]) -> None:
    if sys.platform == "win32":
        raise InputError(
            "The workflow needs Linux or macOS, so on Windows run it under WSL. "
            "The other commands, such as `hgnb analyze`, run on Windows itself."
        )
    arguments = with_shipped_files(arguments)
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory", type=Path, default=Path())
    parser.add_argument("--profile", type=Path, action="append", default=[])
    parser.add_argument("--configfile", "--configfiles", type=Path, nargs="+", default=[])
    known = parser.parse_known_args(arguments)[0]
    for path in known.configfile:
        check_config(path)
    # The user's arguments come later, and so prevail.
    options = [option for profile in known.profile for option in for_profile(profile)]
    if not known.profile:  # with one, the jobs' cores are the cluster's and not this machine's
        options += ["--cores", "all"]
    options += ["--snakefile", SNAKEFILE, "--rerun-incomplete"]
    if lock(known.directory):
        options.append("--nolock")
    ensure_writable_cache(known.directory)
    end_leftovers(known.directory, [*options, *arguments])
    put_python_on_path()
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *options, *arguments])
