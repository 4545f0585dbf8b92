# The paper's methods on the copies of its data, with ZINB-WaVE, RSEC and slingshot in R.
# docs/install.md says what to install. tables/ports.tsv sets our port of each beside it.
# We estimate over an hour for R's RSEC on each seed of OE, and eight hours for the simulation.
# For a trial, add: --config "datasets=[mesc,oe]" seeds=1
name: original-tools
datasets: [s1ca1, mesc, v1, oe]
methods: [pca_raw, pca_tc, zifa_raw, zifa_tc, zinbwave, hgnb_paper]
seeds: 3

zinbwave: { backend: r }
rsec: { backend: r }
slingshot: { backend: r }

settings:
  s1ca1:
    source: s1ca1_copy
  mesc:
    source: mesc_copy
    note: its genes were chosen using the labels
  v1:
    source: v1_copy
    note: its genes are arbitrary
    labels: [driver_1_s]
  oe:
    source: oe_copy
    methods: [hgnb_paper]
