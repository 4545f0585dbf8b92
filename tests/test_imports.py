"""What the workflow's many short jobs import must load quickly."""

import subprocess
import sys

LIGHT = (
    "hgnb.io.results",
    "hgnb.steps.comparison.pseudobulk",
    "hgnb.steps.markers.rank_sums",
    "hgnb.steps.quality.metrics",
    "hgnb.steps.quality.setup",
    "hgnb.steps.read.cell_calling",
    "hgnb.steps.read.inputs",
    "hgnb.steps.read.loading",
)
SLOW = {"formulaic", "igraph", "matplotlib", "scipy.stats", "sklearn"}


def test_the_steps_of_one_sample_load_no_slow_library():
    program = f"import sys, {', '.join(LIGHT)}; print(*{SLOW} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
