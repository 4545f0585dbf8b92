# Save counts.csv as SingleCellExperiments, matrices and tables, beside every other type of R's.
suppressMessages(library(SingleCellExperiment))
counts <- as.matrix(read.csv("counts.csv", row.names = 1, check.names = FALSE))
sparse <- as(counts, "CsparseMatrix")
n <- ncol(counts)

saveRDS(counts, "dense.rds")
saveRDS(t(counts) + 0, "cells_in_rows.rds")
saveRDS(as(sparse, "RsparseMatrix"), "by_row.rds")
saveRDS(as(sparse, "unpackedMatrix"), "dgeMatrix.rds")
saveRDS(as.data.frame(counts), "table.rds")
saveRDS(data.frame(gene = rownames(counts), Length = 900, counts, row.names = NULL, check.names = FALSE), "tibble.rds")
saveRDS(counts, "ascii.rds", ascii = TRUE)

cells <- DataFrame(batch = Rle(factor(c("b", "a"), c("b", "a")), c(1, n - 1)), scaled = I(scale(1:n)))
cells$qc <- DataFrame(low = rep(FALSE, n))
cells$tags <- I(as.list(1:n))
sce <- SingleCellExperiment(list(logcounts = log1p(sparse), counts = sparse, spliced = sparse * 2), colData = cells)
rowData(sce)$symbol <- tolower(rownames(sce))
altExp(sce, "ADT") <- SummarizedExperiment(list(counts = counts[1:3, ]))
reducedDim(sce, "PCA") <- matrix(0, n, 2)
saveRDS(sce, "sce.rds")
saveRDS(SingleCellExperiment(list(counts = as(sparse, "TsparseMatrix"))), "triplets.rds")
saveRDS(SingleCellExperiment(list(X = DelayedArray::DelayedArray(counts))), "wrapped.rds")
ranges <- setNames(GRanges("chr1", IRanges(seq_len(nrow(counts)), width = 9), kind = "coding"), rownames(counts))
saveRDS(SingleCellExperiment(list(counts = counts), rowRanges = ranges), "ranges.rds")
saveRDS(SingleCellExperiment(list(logcounts = log1p(counts))), "only_logs.rds")
saveRDS(SingleCellExperiment(list(counts = HDF5Array::writeHDF5Array(counts, "counts.h5"))), "hdf5.rds")
unnamed <- rbind(sparse, CD3 = 1)
colnames(unnamed) <- NULL
kinds <- DataFrame(Type = rep(c("Gene Expression", "Antibody Capture"), c(nrow(counts), 1)))
saveRDS(SingleCellExperiment(list(counts = unnamed), rowData = kinds, colData = DataFrame(Barcode = colnames(counts))), "droplets.rds")

# The counts come last, so they are right only if all of these were parsed to the byte.
odd <- new.env()
delayedAssign("promise", file.create("was_run"), assign.env = odd)
makeActiveBinding("active", function() file.create("was_run"), odd)
odd$self <- odd
odd$compiled <- compiler::cmpfun(function(x, ...) { for (i in x) if (i) y ~ log(i); function(z) switch(z, a = 1) })
odd$dots <- (function(...) environment())(1, b = 2)
odd$class <- setRefClass("Account", fields = list(balance = "numeric"))$new(balance = 1)
odd$rest <- list(
  as.raw(1:3), 1i, sum, `if`, quote(f(x, )), expression(1 + 2), y ~ x, new("externalptr"), 1:1e9, sort(c(2, 1)),
  asNamespace("stats"), as.environment("package:stats"), .BaseNamespaceEnv, baseenv(), emptyenv(), globalenv(),
  rlang::new_weakref(odd), Reduce(function(inner, .) list(inner), 1:2000, NULL), as.pairlist(1:30000)
)
save(odd, sparse, file = "odd.RData", eval.promises = FALSE)
