"""What Snakemake needs of the machine: a lock, a cache, and this Python."""

import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from hgnb.errors import InputError


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def lock(directory: Path) -> bool:
    """Whether this process, and so Snakemake after it, now holds the folder.

    Snakemake's own lock is a file that outlives a killed run. This one is held by the process.
    """
    import fcntl  # Windows has none, and must get as far as being told so

    if not _is_writable(folder := directory / ".snakemake"):
        raise InputError(f"Cannot write in {directory.resolve()}. Name another with --directory.")
    handle = os.open(folder / "run.lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"Another run is using {directory.resolve()}. Wait for it to end.")
    except OSError:
        return False  # some network file systems have no such locks; Snakemake's own then applies
    os.set_inheritable(handle, True)
    return True


def ensure_writable_cache(directory: Path) -> None:
    """With a read-only home, as in a container, the cache goes in the run's folder."""
    if not _is_writable(user_cache_path("snakemake")):
        os.environ["XDG_CACHE_HOME"] = str(directory.resolve() / ".snakemake/cache")
        if not _is_writable(folder := user_cache_path("snakemake")):
            raise InputError(f"Cannot write in {folder}. Set HOME to a folder that is writable.")


def put_python_on_path() -> None:
    """The profiles' scripts need this Python, even if its environment is not activated."""
    folder = Path(sys.executable).parent
    if shutil.which("python3") != str(folder / "python3"):
        os.environ["PATH"] = os.pathsep.join([str(folder), *os.get_exec_path()])


def name_python_plainly() -> None:
    """Snakemake hands `sys.executable` to a shell unquoted, so let PATH find an awkward one.

    The Snakefile calls this, since each job on a cluster is a Snakemake of its own.
    """
    if shlex.quote(sys.executable) != sys.executable:
        put_python_on_path()
        sys.executable = "python3"
