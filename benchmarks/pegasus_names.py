"""Pegasus's names for some cells. It runs by itself, in a Python that has `pegasuspy`.

Its arguments are the cells' .h5ad, the name of its list of markers, and the table to write.
"""

import re
import sys

import anndata
import pandas as pd
import pegasus
import pegasusio

source, markers, output = sys.argv[1:]
cells = anndata.read_h5ad(source)
data = pegasusio.MultimodalData(pegasusio.UnimodalData(cells))
pegasus.identify_robust_genes(data)
pegasus.log_norm(data)
pegasus.highly_variable_features(data)
pegasus.pca(data)
pegasus.neighbors(data)
pegasus.leiden(data)

found = {}
for column in "leiden_labels", "leiden", "leiden_fine":
    if (groups := data.obs[column]).nunique() > 1:
        pegasus.de_analysis(data, cluster=column)
        types = pegasus.infer_cell_types(data, markers=markers)
        names = pegasus.infer_cluster_names(types, is_human_immune=markers == "human_immune")
        by_group = dict(zip(types, (re.sub(r"-\d+$", "", name) for name in names), strict=True))
        found[column] = groups.astype(str).map(by_group)
pd.DataFrame(found, data.obs.index).to_csv(output, sep="\t")
