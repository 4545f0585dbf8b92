# The whole paper. Each data set's own settings are built in.
name: paper
datasets: [s1ca1, mesc, v1, oe]
seeds: 3

settings:
  oe:
    cell_covariates: "~ Batch" # as Perraudeau et al.; null leaves batches unadjusted
    lineage:
      start: HBC
      ends: [] # free, so that finding the three fates is a result
    # The main setting above is fixed. A table shows what the paper's unsaid choices change.
    sensitivity:
      ends: [mSUS, MV] # Perraudeau et al. show how to force these, but leave their ends free

simulation:
  zeros: [0.4, 0.6, 0.8]
  replicates: { 100: 10, 1000: 10 }
