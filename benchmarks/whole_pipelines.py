"""scranpy and scanpy from counts to markers, each as a program of its own that loads no hgnb.

Both get 2,000 genes, 30 components and the threads that we do. Neither looks for doublets, makes
a report or writes its results.
"""

import sys

import anndata
import numpy as np


def _scranpy(path: str, threads: int) -> int:
    import scranpy

    cells, shared = anndata.read_h5ad(path), {"num_threads": threads}
    counts, mito = cells.X.T, np.asarray(cells.var_names.str.startswith("MT-"))
    metrics = scranpy.compute_rna_qc_metrics(counts, {"mito": mito}, **shared)
    kept = scranpy.filter_rna_qc_metrics(scranpy.suggest_rna_qc_thresholds(metrics), metrics)
    counts, kept = counts[:, np.asarray(kept, bool)], np.asarray(kept, bool)
    del cells
    logs = scranpy.normalize_counts(counts, scranpy.center_size_factors(metrics["sum"][kept]))
    residuals = scranpy.model_gene_variances(logs, **shared)["statistics"]["residual"]
    genes = scranpy.choose_highly_variable_genes(residuals, top=2000)
    points = scranpy.run_pca(logs[np.sort(genes), :], 30, **shared)["components"]
    found = scranpy.run_all_neighbor_steps(points, run_tsne_options=None, **shared)
    clusters = found["cluster_graph"]["membership"]
    scranpy.score_markers(logs, clusters, **shared)
    return len(set(clusters))


def _scanpy(path: str, threads: int) -> int:
    import scanpy

    scanpy.settings.n_jobs, cells = threads, anndata.read_h5ad(path)
    cells.var["mt"] = cells.var_names.str.startswith("MT-")
    scanpy.pp.calculate_qc_metrics(cells, qc_vars=["mt"], percent_top=None, inplace=True)
    scanpy.pp.filter_cells(cells, min_genes=100)
    scanpy.pp.filter_genes(cells, min_cells=3)
    scanpy.pp.normalize_total(cells)
    scanpy.pp.log1p(cells)
    scanpy.pp.highly_variable_genes(cells, n_top_genes=2000)
    scanpy.tl.pca(cells, 30)
    scanpy.pp.neighbors(cells)
    scanpy.tl.leiden(cells, flavor="igraph", n_iterations=2)
    scanpy.tl.umap(cells)
    scanpy.tl.rank_genes_groups(cells, "leiden", method="wilcoxon")
    return cells.obs["leiden"].nunique()


if __name__ == "__main__":
    name, path, threads = sys.argv[1:]
    print({"scranpy": _scranpy, "scanpy": _scanpy}[name](path, int(threads)), "clusters")
