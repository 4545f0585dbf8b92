# The names of methods come from src/hgnb/study/plan/methods.py, and of data sets from config/datasets.yaml.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
description: The config of the hgnb workflow.
additionalProperties: false
properties:
  name:
    type: string
    description: Outputs go to `results/<name>/`.
    pattern: ^[A-Za-z][A-Za-z0-9_-]*$
  datasets:
    type: array
    description: 'The data sets to run: built-in ones, or keys of `settings`. By default the paper''s.'
    items:
      type: string
      pattern: ^[A-Za-z][A-Za-z0-9_-]*$
    minItems: 1
    uniqueItems: true
  methods:
    type: array
    description: The methods to compare; by default all. With none, each data set gets its analysis alone.
    items:
      type: string
  seed:
    type: integer
    description: Every job's seed derives from this.
    default: 0
    minimum: 0
  seeds:
    type: integer
    description: How many times each real-data hGNB fit is repeated.
    default: 3
    minimum: 1
  local_data:
    type: [string, 'null']
    description: Take each data set from `<folder>/<name>/counts.tsv.gz` and `cells.tsv`.
    default: null
  download_folder:
    type: string
    description: Where downloads are kept, or put by hand.
    default: resources
  downloads:
    type: object
    description: Other addresses for the built-in downloads, such as `oe_copy`, by name.
    default: {}
    additionalProperties:
      type: object
      description: One download.
      additionalProperties: false
      properties:
        urls:
          type: array
          description: The addresses to try, in order; by default the built-in ones.
          items:
            type: string
        sha256:
          type: [string, 'null']
          description: The file's checksum; by default the built-in one, if there is one.
  settings:
    type: object
    description: Settings by data set. For a built-in one they amend those of the paper.
    default: {}
    propertyNames:
      pattern: ^[A-Za-z][A-Za-z0-9_-]*$
    additionalProperties:
      type: object
      description: One data set.
      additionalProperties: false
      properties:
        title:
          type: string
          description: Its name on figures; by default its key.
        note:
          type: [string, 'null']
          description: What the data are, for figures and tables.
          default: null
        source:
          type: [string, 'null']
          description: A built-in data set to take the counts from.
          default: null
        counts:
          type: [string, array, 'null']
          description: Local counts, in any format that `hgnb fit` reads, or a list of samples to join.
          default: null
          minItems: 1
          items:
            type: string
        samples:
          type: [string, 'null']
          description: In place of `counts`, a sheet with each sample's name, path and other columns.
          default: null
        cell_metadata:
          type: [string, 'null']
          description: A table with a row for each cell, or for each sample.
          default: null
        gene_metadata:
          type: [string, 'null']
          description: A table with a row for each gene.
          default: null
        layer:
          type: [string, 'null']
          description: The layer that holds the counts.
          default: null
        cells_in_rows:
          type: boolean
          description: The counts table has a row for each cell.
          default: false
        genes_in_rows:
          type: boolean
          description: The counts have a row for each gene, whatever their names suggest.
          default: false
        round:
          type: boolean
          description: Round estimated counts.
          default: false
        labels:
          type: array
          description: Columns of known classes. The first colours figures and names clusters.
          default: []
          items:
            type: string
        label_titles:
          type: object
          description: For each column of labels, what figures call it; by default its name.
          default: {}
          additionalProperties:
            type: string
        unlabelled:
          type: array
          description: Labels that mean that a cell has no class, such as `unknown`.
          default: []
          items:
            type: string
        merge_labels:
          type: object
          description: Labels to rename, as pairs of an old and a new one.
          default: {}
          additionalProperties:
            type: string
        keep_cells:
          type: object
          description: For each column named, the values of the cells to keep.
          default: {}
          additionalProperties:
            type: array
            items:
              type: string
        drop_genes:
          type: [string, 'null']
          description: A regular expression for gene names to drop.
          default: null
          format: regex
        min_count:
          type: integer
          description: Keep genes with this count or more in `min_cells` cells.
          default: 1
          minimum: 1
        min_cells:
          type: integer
          description: How many cells must have `min_count` of a gene.
          default: 1
          minimum: 1
        top_genes:
          type: [integer, 'null']
          description: Of the genes that pass that filter, keep this many of the most variable.
          default: null
          minimum: 2
        variance_of:
          type: string
          description: Whether genes are ranked on the logs of counts scaled to a common total, or of raw counts.
          default: tc
          enum: [tc, raw]
        k:
          type: integer
          description: The number of factors.
          default: 10
          minimum: 1
        cell_covariates:
          type: [string, 'null']
          description: A formula for hGNB and ZINB-WaVE, such as `~ batch`.
          default: null
        gene_covariates:
          type: [string, 'null']
          description: A formula over the gene metadata.
          default: null
        methods:
          type: array
          description: Methods for this data set; if empty, those of the run.
          default: []
          items:
            type: string
        analyze:
          type: [boolean, object]
          description: Also run `hgnb analyze`. Give true, or any of its options. It takes the counts, metadata, `keep_cells`, `drop_genes`, `cell_covariates` and the run's `seed`, and does its own QC.
          default: false
          additionalProperties: false
          # Its keys are the options in the signature of hgnb.analyze.
        clusters:
          type: boolean
          description: Cluster the scores of hGNB with RSEC.
          default: false
        lineage:
          type: [object, 'null']
          description: Find lineages among the clusters.
          default: null
          additionalProperties: false
          properties:
            start:
              type: string
              description: The cell type of the start cluster.
            ends:
              type: array
              description: Cell types whose clusters must end a lineage.
              default: []
              items:
                type: string
            dimensions:
              type: integer
              description: How many axes the cells are reduced to, before the tree is built.
              default: 4
              minimum: 1
            drop_marker:
              type: [string, 'null']
              description: Leave out clusters in which most cells are in the top 5% for this gene.
              default: null
            drop_doublets:
              type: boolean
              description: Leave out clusters in which most cells are flagged as doublets.
              default: false
            support:
              type: integer
              description: How many resamples measure the support of each edge and end; 0 for none.
              default: 100
              minimum: 0
          required: [start]
        sensitivity:
          type: [boolean, object]
          description: Also trace the first seeds' lineages with and without the covariates, the doublets and given ends. It needs `lineage`, and no `shards`.
          default: false
          additionalProperties: false
          properties:
            ends:
              type: array
              description: Cell types to try as given ends.
              default: []
              items:
                type: string
        shards:
          type: integer
          description: If above 0, cut the cells into about this many blocks. The methods then fit only a sketch, on which all cells are projected. An analysis is cut by its size without this.
          default: 0
          minimum: 0
        sample_cells:
          type: [integer, 'null']
          description: How many cells the sketch has; by default 50,000 for an analysis, and 20,000 for the methods.
          default: null
          minimum: 2
  hgnb:
    type: object
    description: Settings of hGNB with the default sampler.
    default: {}
    additionalProperties: false
    properties:
      n_iterations:
        type: [integer, 'null']
        description: How many sweeps to run, with the burn-in; by default it runs until it converges.
        default: null
        minimum: 1
      burn_in:
        type: [integer, 'null']
        description: How many first sweeps to discard; by default 100, and 8 more for each factor.
        default: null
        minimum: 0
      n_chains:
        type: integer
        description: How many chains to run and pool.
        default: 1
        minimum: 1
  hgnb_paper:
    type: object
    description: Settings of hGNB with the paper's sampler.
    default: {}
    additionalProperties: false
    properties:
      n_iterations:
        type: integer
        description: How many sweeps to run, with the burn-in.
        default: 2000
        minimum: 1
      burn_in:
        type: [integer, 'null']
        description: How many first sweeps to discard; by default half of them.
        default: null
        minimum: 0
      polya_gamma_terms:
        type: integer
        description: How many terms of each Polya-Gamma draw are exact.
        default: 1
        minimum: 0
        maximum: 20
  zinbwave:
    type: object
    description: Settings of ZINB-WaVE.
    default: {}
    additionalProperties: false
    properties:
      backend:
        type: string
        description: Whether to run our version, or the R package zinbwave.
        default: python
        enum: [python, r]
      dispersion:
        type: string
        description: In its fits of real counts, whether all genes share one dispersion, or each has its own.
        default: common
        enum: [common, gene]
  rsec:
    type: object
    description: Settings of the clustering by RSEC.
    default: {}
    additionalProperties: false
    properties:
      backend:
        type: string
        description: Whether to run our version, or the R package clusterExperiment.
        default: python
        enum: [python, r]
      k0s:
        type: array
        description: The number of clusters with which each sequence starts.
        default: [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
        items:
          type: integer
          minimum: 2
          maximum: 200
        minItems: 1
      subsamples:
        type: integer
        description: How many samples of the cells each step clusters.
        default: 100
        minimum: 2
      merge:
        type: boolean
        description: Join clusters that the data do not tell apart.
        default: false
      max_cells:
        type: integer
        description: With more cells than this, cluster a sample and assign the others.
        default: 3000
        minimum: 30
  slingshot:
    type: object
    description: Settings of the lineages by slingshot.
    default: {}
    additionalProperties: false
    properties:
      backend:
        type: string
        description: Whether to run our version, or the R package slingshot.
        default: python
        enum: [python, r]
  simulation:
    type: object
    description: The simulation study. It runs if its data set is among `datasets`.
    default: {}
    additionalProperties: false
    properties:
      dataset:
        type: [string, 'null']
        description: The data set to learn its model from.
        default: s1ca1
      genes:
        type: integer
        description: How many genes to simulate.
        default: 1000
        minimum: 3
      zeros:
        type: array
        description: The shares of zero counts. Those of the paper stand for Risso et al.'s shifts of the dropout.
        default: [0.4, 0.6, 0.8]
        items:
          type: number
          exclusiveMinimum: 0
          exclusiveMaximum: 1
        minItems: 1
        uniqueItems: true
      dispersion:
        type: string
        description: In ZINB-WaVE's fits of the simulated counts, whether each gene has its own dispersion, as in Risso et al.'s.
        default: gene
        enum: [common, gene]
      replicates:
        type: object
        description: For each number of cells, how many data sets to draw at each share of zeros.
        default:
          100: 10
          1000: 10
        propertyNames:
          pattern: ^[1-9][0-9]+$
        additionalProperties:
          type: integer
          minimum: 1
        minProperties: 1
  figures:
    type: object
    description: Settings of the figures.
    default: {}
    additionalProperties: false
    properties:
      formats:
        type: array
        description: The file formats. PNG is always written.
        default: [png, pdf]
        items:
          enum: [png, pdf, svg]
        uniqueItems: true
      dpi:
        type: integer
        description: The resolution, in dots per inch.
        default: 200
        minimum: 30
required: [name]
