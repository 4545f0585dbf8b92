import hashlib
from pathlib import Path

from hgnb.compiled import kernel


def cached_kernel(function):
    """A kernel in `tests/<subpackage>/`. An edit to its file, or to the package's, compiles it."""
    source = Path(function.__code__.co_filename).read_bytes()
    function.__qualname__ += f"_{hashlib.sha256(source).hexdigest()[:12]}"
    return kernel(function)
