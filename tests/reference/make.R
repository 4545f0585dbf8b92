# Simulate small inputs, and store what the R packages make of them. Run `Rscript make.R` in this
# folder, with zinbwave, slingshot (which calls DelayedMatrixStats) and clusterExperiment installed.
suppressPackageStartupMessages({
  library(zinbwave)
  library(slingshot)
  library(clusterExperiment)
})

store <- function(table, name) {
  write.table(table, paste0(name, ".tsv"), sep = "\t", quote = FALSE, col.names = NA)
}
named <- function(values, prefix) {
  values <- signif(as.matrix(values), 9)
  colnames(values) <- paste0(prefix, seq_len(ncol(values)))
  values
}

# Cells on a stem that forks, in seven stages: 1 > 2 > 3, then 4 > 5 or 6 > 7.
set.seed(1)
cells <- 210
genes <- 80
stage <- rep(1:7, each = cells / 7)
centres <- rbind(c(-3, 0), c(-1.8, 0), c(-0.6, 0), c(0.4, 0.8), c(1.4, 1.7), c(0.5, -0.8), c(1.7, -1.5))
truth <- centres[stage, ] + rnorm(2 * cells, sd = 0.22)
batch <- rep(0:1, length.out = cells)
gc <- round(rnorm(genes), 2)
log_mean <- truth %*% matrix(rnorm(2 * genes, sd = 0.45), 2) +
  outer(rnorm(cells, sd = 0.3), rnorm(genes, 2.5, 0.8), "+") +
  outer(batch, rnorm(genes, sd = 0.3)) + outer(rnorm(cells, sd = 0.1), gc)
size <- rep(exp(rnorm(genes, 1.5, 0.5)), each = cells)
kept <- runif(cells * genes) > plogis(0.3 - 0.6 * log_mean)
counts <- matrix(rnbinom(cells * genes, size, mu = exp(log_mean)) * kept, cells)
store(named(counts, "gene"), "counts")

objectives <- list()
fit_zinbwave <- function(name, x, v, common) {
  set.seed(1)
  fit <- zinbFit(
    t(counts),
    K = 2, X = x, V = v, commondispersion = common, BPPARAM = BiocParallel::SerialParam()
  )
  store(cbind(
    named(x, "x"), named(getW(fit), "w"),
    named(t(getGamma_mu(fit)), "gamma_mu"), named(t(getGamma_pi(fit)), "gamma_pi")
  ), paste0("zinbwave_", name, ".cells"))
  store(cbind(
    named(v, "v"), zeta = signif(getZeta(fit), 9),
    named(t(getAlpha_mu(fit)), "alpha_mu"), named(t(getAlpha_pi(fit)), "alpha_pi"),
    named(t(getBeta_mu(fit)), "beta_mu"), named(t(getBeta_pi(fit)), "beta_pi")
  ), paste0("zinbwave_", name, ".genes"))
  objectives[[name]] <<- c(log_likelihood = loglik(fit, counts), penalty = penalty(fit))
  named(getW(fit), "w")
}
invisible(fit_zinbwave("plain", matrix(1, cells), matrix(1, genes), TRUE))
invisible(fit_zinbwave("genewise", matrix(1, cells), matrix(1, genes), FALSE))
scores <- fit_zinbwave("covariates", cbind(1, batch), cbind(1, gc), TRUE)
store(do.call(rbind, objectives), "zinbwave_objectives")

# The other two methods start from the last fit's scores.
rownames(scores) <- seq_len(cells)
store(data.frame(cluster = paste0("c", stage), scores), "points")

for (case in c("free", "ends")) {
  fit <- slingshot(scores, paste0("c", stage), start.clus = "c1", end.clus = if (case == "ends") "c4")
  routes <- vapply(slingLineages(fit), paste, "", collapse = ">")
  found <- signif(cbind(slingPseudotime(fit), slingCurveWeights(fit)), 5)
  colnames(found) <- c(paste0("pseudotime:", routes), paste0("weight:", routes))
  store(found, paste0("slingshot_", case))
}

k0s <- 4:15
found <- clusterMany(
  t(scores),
  isCount = FALSE, reduceMethod = "none", ks = k0s, alphas = 0.1, betas = 0.8,
  clusterFunction = "hierarchical01", minSizes = 1, subsample = TRUE, sequential = TRUE,
  subsampleArgs = list(resamp.num = 100, clusterFunction = "kmeans", clusterArgs = list(nstart = 10)),
  seqArgs = list(k.min = 3, verbose = FALSE), verbose = FALSE, ncores = 1, random.seed = 1
)
joined <- makeConsensus(found, whichClusters = "clusterMany", proportion = 0.7, minSize = 10)
store(cbind(consensus = primaryCluster(joined), clusterMatrix(found)), "rsec")

packages <- c("base", "zinbwave", "slingshot", "clusterExperiment")
store(cbind(version = vapply(packages, function(p) format(packageVersion(p)), "")), "versions")
