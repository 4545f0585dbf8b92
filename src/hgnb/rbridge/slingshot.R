function(points, labels, start, ends) {
  colnames(points) <- paste0("axis", seq_len(ncol(points)))
  rownames(points) <- paste0("cell", seq_len(nrow(points)))
  fit <- slingshot::slingshot(
    points, as.character(labels),
    start.clus = as.character(start), end.clus = if (length(ends)) as.character(ends)
  )
  list(
    paths = unname(lapply(slingshot::slingLineages(fit), as.numeric)),
    pseudotime = slingshot::slingPseudotime(fit),
    weights = slingshot::slingCurveWeights(fit),
    curves = unname(lapply(slingshot::slingCurves(fit), function(c) c$s[c$ord, , drop = FALSE]))
  )
}
