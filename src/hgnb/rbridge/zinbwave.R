function(counts, k, x, v, common_dispersion, seed) {
  set.seed(seed)
  fit <- zinbwave::zinbFit(
    t(counts),
    K = k, X = x, V = v, commondispersion = common_dispersion,
    BPPARAM = BiocParallel::SerialParam()
  )
  list(
    scores = zinbwave::getW(fit),
    loadings = list(t(zinbwave::getAlpha_mu(fit)), t(zinbwave::getAlpha_pi(fit))),
    gene_effects = list(t(zinbwave::getBeta_mu(fit)), t(zinbwave::getBeta_pi(fit))),
    cell_effects = list(t(zinbwave::getGamma_mu(fit)), t(zinbwave::getGamma_pi(fit))),
    log_inverse_dispersion = zinbwave::getZeta(fit)
  )
}
