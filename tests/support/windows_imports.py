"""Run pytest, with the modules that the Windows job lacks hidden."""

import builtins
import sys
from pathlib import Path

import pytest

ABSENT = "jsonschema", "polyagamma", "pty", "skmisc", "snakemake"
# Other packages ask `sys.platform` and then rely on these, and platformdirs is a pytest plugin.
HIDDEN_FROM_US = "fcntl", "grp", "platformdirs", "pwd", "resource", "termios", "tty"
OURS = tuple(str(Path(__file__).parents[2] / name) for name in ("src", "tests", "benchmarks"))
_import = builtins.__import__


def _import_as_on_windows(name, globals=None, locals=None, fromlist=(), level=0):
    importer = (globals or {}).get("__file__") or ""
    if name.split(".")[0] in HIDDEN_FROM_US and importer.startswith(OURS):
        raise ModuleNotFoundError(f"The Windows job has no module {name!r}", name=name)
    return _import(name, globals, locals, fromlist, level)


if __name__ == "__main__":
    del sys.path[0]  # this folder, whose modules would hide others of the same name
    sys.modules.update(dict.fromkeys(ABSENT))
    builtins.__import__ = _import_as_on_windows
    sys.exit(pytest.main())
