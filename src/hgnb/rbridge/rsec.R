function(points, k0s, subsamples, alpha, beta, consensus, min_size, seed) {
  suppressPackageStartupMessages(library(clusterExperiment))
  found <- clusterMany(
    t(points),
    isCount = FALSE, reduceMethod = "none", ks = k0s, alphas = alpha, betas = beta,
    clusterFunction = "hierarchical01", minSizes = 1, subsample = TRUE, sequential = TRUE,
    subsampleArgs = list(
      resamp.num = subsamples, clusterFunction = "kmeans", clusterArgs = list(nstart = 10)
    ),
    seqArgs = list(k.min = 3, verbose = FALSE), verbose = FALSE, ncores = 1, random.seed = seed
  )
  sequences <- clusterMatrix(found)
  joined <- makeConsensus(
    found,
    whichClusters = "clusterMany", proportion = consensus, minSize = min_size
  )
  list(labels = primaryCluster(joined), sequences = sequences)
}
