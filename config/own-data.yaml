# Your own experiment. Copy this file, edit it, and run: hgnb workflow --configfile your-copy.yaml
# Relative paths start from the current folder; with scripts/run, from the top of the repository.
name: own
datasets: [my_cells]
methods: [] # the analysis alone, into results/own/analysis/my_cells/

settings:
  my_cells:
    samples: my_data/samples.csv # a row for each sample, with its path and its condition
    # counts: my_data/filtered_feature_bc_matrix # in place of that: one input, or a list
    # cell_metadata: my_data/cells.csv # a row for each barcode
    analyze: # any options of `hgnb analyze`, or true for none
      contrast: [condition, treated, control] # or a list of those
      # names: my_data/names.tsv # an earlier run's, filled in
      # gene_sets: my_data/pathways.gmt
      # keep: { tissue: [lung] }

    # To compare methods on these cells as well, list them here, and set the keys below.
    # methods: [pca_tc, zifa_tc, zinbwave, hgnb, hgnb_lognormal]
    # labels: [cell_type] # the columns of known types
    # top_genes: 2000
    # k: 10
    # clusters: true
    # lineage: { start: stem cell }
