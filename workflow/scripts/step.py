"""Every rule runs this script. The rule's `job` parameter names a function in hgnb.study.steps."""

import sys
from pathlib import Path

# A conda environment has the libraries but not hgnb itself.
sys.path.append(str(Path(snakemake.scriptdir).parents[1] / "src"))  # noqa: F821

from hgnb.study.steps import run_step

run_step(snakemake)  # noqa: F821
