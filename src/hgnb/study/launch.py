"""Start Snakemake for `scripts/run`, so that a run that was killed can simply be started again.

Snakemake's own lock is a file that outlives a killed run. This one is held by the process.
"""

import argparse
import fcntl
import os
import sys
from pathlib import Path


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory", type=Path, default=Path())
    parser.add_argument("--profile")
    known = parser.parse_known_args(arguments)[0]
    folder = known.directory / ".snakemake"
    folder.mkdir(parents=True, exist_ok=True)
    # With a profile, the jobs' cores are the cluster's and not this machine's.
    options = [*([] if known.profile else ["--cores", "all"]), "--rerun-incomplete"]
    lock = os.open(folder / "run.lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"Another run is using {known.directory.resolve()}. Wait for it to end.")
    except OSError:
        pass  # some network file systems have no such locks; Snakemake's own then applies
    else:
        os.set_inheritable(lock, True)
        options.append("--nolock")
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *options, *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
