"""RSEC's clusters of the small labelled sets, before and after `--merge`."""

from argparse import Namespace

import pandas as pd
from sklearn.metrics import adjusted_rand_score

import hgnb
from benchmarks.measure import one_thread
from benchmarks.quality import labelled
from hgnb.io.results import read_result
from hgnb.steps.clusters.rsec import count_clusters


def compare(options: Namespace) -> pd.DataFrame:
    """Unassigned cells count as one more cluster."""
    rows = {}
    with one_thread():
        for path in sorted(options.shared.glob("panel/small/*.h5ad")):
            adata = read_result(path)
            hgnb.fit(adata, 10, noise="lognormal")
            hgnb.cluster(adata, merge=True)
            cells = adata.obs[labelled(adata.obs)[0]]
            row = {"types": cells["label"].nunique()}
            for name, column in ("unmerged", "rsec_unmerged"), ("merged", "rsec"):
                row[f"{name}_clusters"] = count_clusters(adata, column)
                row[f"{name}_unassigned"] = (adata.obs[column] == "-1").mean()
                row[f"{name}_ari"] = adjusted_rand_score(cells["label"], cells[column])
            rows[path.stem] = row
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    return table.reset_index(names="set")
