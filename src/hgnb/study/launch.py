"""Start Snakemake on our workflow, in any folder, so that a killed run can simply be started again.

Snakemake's own lock is a file that outlives a killed run. This one is held by the process.
"""

import argparse
import fcntl
import os
import shutil
import sys
from pathlib import Path

from hgnb.study.location import SNAKEFILE, WORKFLOW_HOME

_TAKE_SHIPPED_FILES = {"--configfile", "--configfiles", "--profile", "--workflow-profile"}


def _here_or_shipped(path: str) -> str:
    shipped = WORKFLOW_HOME / path
    if Path(path).exists() or not shipped.exists():
        return path
    print(f"There is no {path} here, so this uses {shipped}.", file=sys.stderr)
    return str(shipped)


def with_shipped_files(arguments: list[str]) -> list[str]:
    """Take a config or profile from the workflow's own, if this folder has none of that name."""
    completed, option = [], ""
    for word in arguments:
        if word.startswith("-"):
            option, equals, value = word.partition("=")
            if equals and option in _TAKE_SHIPPED_FILES:
                word, option = f"{option}={_here_or_shipped(value)}", ""
        elif option in _TAKE_SHIPPED_FILES:
            word = _here_or_shipped(word)
        completed.append(word)
    return completed


def _lock(directory: Path) -> bool:
    """Whether this process, and so Snakemake after it, now holds the folder."""
    folder = directory / ".snakemake"
    folder.mkdir(parents=True, exist_ok=True)
    lock = os.open(folder / "run.lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"Another run is using {directory.resolve()}. Wait for it to end.")
    except OSError:
        return False  # some network file systems have no such locks; Snakemake's own then applies
    os.set_inheritable(lock, True)
    return True


def _put_python_on_path() -> None:
    """The profiles' scripts need this Python, even if its environment is not activated."""
    folder = Path(sys.executable).parent
    if shutil.which("python3") != str(folder / "python3"):
        os.environ["PATH"] = os.pathsep.join([str(folder), *os.get_exec_path()])


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-d", "--directory", type=Path, default=Path())
    parser.add_argument("--profile")
    known = parser.parse_known_args(arguments)[0]
    # The user's arguments come later, and so prevail.
    options = ["--snakefile", SNAKEFILE, "--rerun-incomplete"]
    if not known.profile:  # with one, the jobs' cores are the cluster's and not this machine's
        options = ["--cores", "all", *options]
    if _lock(known.directory):
        options.append("--nolock")
    _put_python_on_path()
    snakemake = [sys.executable, "-m", "snakemake", *options, *with_shipped_files(arguments)]
    os.execv(sys.executable, snakemake)


if __name__ == "__main__":
    main(sys.argv[1:])
