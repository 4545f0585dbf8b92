function(points, k0s, subsamples, alpha, beta, consensus, min_size, seed) {
  suppressPackageStartupMessages(library(clusterExperiment))
  # clusterMany drops repeats, and refuses to make just one clustering: then it makes a spare.
  ks <- unique(k0s)
  if (length(ks) == 1) ks <- c(ks, ks + 1)
  found <- clusterMany(
    t(points),
    isCount = FALSE, reduceMethod = "none", ks = ks, alphas = alpha, betas = beta,
    clusterFunction = "hierarchical01", minSizes = 1, subsample = TRUE, sequential = TRUE,
    subsampleArgs = list(
      resamp.num = subsamples, clusterFunction = "kmeans", clusterArgs = list(nstart = 10)
    ),
    seqArgs = list(k.min = 3, verbose = FALSE), verbose = FALSE, ncores = 1, random.seed = seed
  )
  wanted <- match(k0s, ks)
  # makeConsensus needs two clusterings. One taken twice gives the same shares.
  joined <- makeConsensus(
    found,
    whichClusters = rep_len(wanted, max(2, length(wanted))), proportion = consensus,
    minSize = min_size
  )
  list(labels = primaryCluster(joined), sequences = clusterMatrix(found)[, wanted, drop = FALSE])
}
