# Every analysis of the paper, on pinned public copies of its data. Only OE is complete.
# But for the sources, this is paper.yaml.
name: copies
datasets: [s1ca1, mesc, v1, oe]
seeds: 3

settings:
  s1ca1:
    source: s1ca1_copy
  mesc:
    source: mesc_copy
    note: its genes were chosen using the labels
  v1:
    source: v1_copy
    note: its genes are arbitrary
    labels: [driver_1_s] # the copy does not give the layers
  oe:
    source: oe_copy
    cell_covariates: "~ Batch"
    lineage:
      start: HBC
      ends: []
    sensitivity:
      ends: [mSUS, MV]

simulation:
  zeros: [0.4, 0.6, 0.8]
  replicates: { 100: 10, 1000: 10 }
