"""Rank each cluster's marker genes, and name it by them."""

from hgnb.steps.declaring import THREADS, Step
from hgnb.steps.quality import COUNTS

STEP = Step(
    doing="Ranking marker genes",
    options=(THREADS,),
    reads=("obs/leiden", f"obs/{COUNTS}"),
    writes=("uns/rank_genes_groups", "obs/cluster_name"),
    tables=("markers.tsv",),
)
