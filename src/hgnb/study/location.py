"""Where the workflow's files are: inside an installed package, or at the top of a checkout."""

from pathlib import Path

_PACKAGED = Path(__file__).with_name("packaged")  # setup.py fills it

WORKFLOW_HOME = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3]
SNAKEFILE = str(WORKFLOW_HOME / "Snakefile")
