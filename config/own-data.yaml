# Your own cells. Copy this file, edit it, and run: scripts/run --configfile your-copy.yaml
# Relative paths start from the top of the repository; with `hgnb workflow`, from the current folder.
name: own
datasets: [my_cells]
methods: [pca_tc, zifa_tc, zinbwave, hgnb, hgnb_lognormal]
seeds: 1

settings:
  my_cells:
    title: My cells
    counts: my_data/filtered_feature_bc_matrix # or a table, .h5, .loom or .h5ad
    # samples: my_data/samples.csv # in place of counts: a row for each sample, with its path
    cell_metadata: my_data/cells.csv # a row for each barcode
    cell_covariates: "~ batch" # null if there are no batches
    labels: [cell_type] # [] if no types are known
    analyze: true # QC, doublets, a UMAP and markers; or options, as in { resolution: 1 }
    # analyze: { contrast: [condition, treated, control] } # or a list of those
    # analyze: { test: age, keep: { tissue: [lung] }, gene_sets: pathways.gmt }
    # The rest is for the comparison of methods.
    top_genes: 2000
    k: 10
    clusters: true
    # lineage: { start: stem cell }
