# Save counts.csv as the objects that users of Seurat 4 or 5 have. Its first 90 cells are sample "a".
suppressMessages(library(Seurat))
options(warn = -1)
counts <- as(as.matrix(read.csv("counts.csv", row.names = 1, check.names = FALSE)), "CsparseMatrix")
n <- ncol(counts)
each <- function(values) rep(values, length.out = n)
metadata <- data.frame(
  row.names = colnames(counts), check.names = FALSE,
  dose = factor(each(c("low", "high", NA)), c("none", "low", "high")),
  stage = factor(each(c("10", "9")), c("9", "10"), ordered = TRUE),
  flag = each(c(TRUE, FALSE)),
  maybe = each(c(TRUE, NA, FALSE)),
  whole = each(c(4L, NA)),
  numbered = seq_len(n),
  ratio = each(c(1 / 3, NA, Inf)),
  code = each(c("0.10", "0.1", "NA", NA, "")),
  digits = as.character(each(c(1e5, 0.25, 12))),
  place = each(c("\u6771\u4eac #1", iconv("Z\u00fcrich", "UTF-8", "latin1"), "it's \"here\"")),
  day = each(as.Date(c("2021-03-04", NA))),
  time = each(as.POSIXct("2021-03-04 12:30:00", tz = "Europe/Paris") + 0:1)
)
made <- function(cells, genes = TRUE) {
  object <- CreateSeuratObject(counts[genes, cells])
  object@meta.data <- cbind(object@meta.data, metadata[cells, ])
  object
}
with_assay <- function(object, name, rows) {
  tags <- counts[rows, colnames(object)]
  rownames(tags) <- paste0(name, rows)
  object[[name]] <- CreateAssayObject(tags)
  object
}

plain <- made(1:n)
sct <- SCTransform(plain, verbose = FALSE)
sct <- RunPCA(sct, npcs = 10, verbose = FALSE)
sct <- FindClusters(FindNeighbors(sct, dims = 1:10, verbose = FALSE), verbose = FALSE)
sct <- RunUMAP(sct, dims = 1:10, n.epochs = 10, return.model = TRUE, verbose = FALSE)
sct <- with_assay(with_assay(sct, "ADT", 1:3), "HTO", 4:5)
sct@meta.data$`my column` <- each(c(2.5, 1))
Idents(sct) <- each(c("T cell", "B cell"))
saveRDS(sct, "sct.rds")

# The second sample lacks the first five genes, and has the others in another order.
parts <- list(a = made(1:90), b = made(91:n, nrow(counts):6))
merged <- merge(parts$a, parts$b, add.cell.ids = c("day 1", "d\u00eda #2's"))
merged <- FindVariableFeatures(NormalizeData(merged, verbose = FALSE), verbose = FALSE)
merged <- ScaleData(merged, verbose = FALSE)
saveRDS(merged, "merged.rds", compress = "bzip2")
saveRDS(subset(merged, cells = colnames(merged)[seq(1, n, 2)]), "subset.rds", compress = FALSE)
save(parts, file = "list.RData")
palette <- c("red", "blue")
save(palette, plain, counts, metadata, made, file = "workspace.RData", compress = "xz", version = 2)

halves <- lapply(list(made(1:90), made(91:n)), NormalizeData, verbose = FALSE)
anchors <- FindIntegrationAnchors(halves, anchor.features = rownames(counts), dims = 1:5, k.filter = NA, verbose = FALSE)
integrated <- IntegrateData(anchors, dims = 1:5, k.weight = 20, verbose = FALSE)
saveRDS(integrated, "integrated.rds")
integrated[["RNA"]] <- NULL
saveRDS(integrated, "only_integrated.rds")
saveRDS(DietSeurat(sct, assays = "SCT"), "only_sct.rds")
saveRDS(with_assay(CreateSeuratObject(counts, assay = "Spatial"), "ADT", 1:3), "spatial.rds")
normalised <- NormalizeData(plain, verbose = FALSE)

if (packageVersion("Seurat") >= "5") {
  saveRDS(DietSeurat(normalised, layers = "data"), "diet.rds")
  split <- plain
  split[["RNA"]] <- split(split[["RNA"]], f = each(c("x", "y", "z")))
  saveRDS(split, "split.rds")
  split[["RNA"]]$data.y <- split[["RNA"]]$counts.y
  split[["RNA"]]$counts.y <- NULL
  saveRDS(split, "layer_lost.rds")
  tags <- counts[1:3, ]
  rownames(tags) <- paste0("ADT", 1:3)
  saveRDS(CreateSeuratObject(list(`Gene Expression` = counts, `Antibody Capture` = tags)), "read10x.rds")
  saveRDS(CreateSeuratObject(list(raw = counts, soupx = counts)), "two_versions.rds")
  # BPCells is not packaged, so this has only the name and slots of its class.
  setClass("MatrixDir", representation(dir = "character", dim = "integer"))
  plain@assays$RNA@layers$counts <- new("MatrixDir", dir = "counts", dim = dim(counts))
  saveRDS(plain, "on_disk.rds")
} else {
  saveRDS(DietSeurat(normalised, counts = FALSE), "diet.rds")
  saveRDS(as.SingleCellExperiment(sct), "converted.rds")
}
