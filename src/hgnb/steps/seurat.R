# Written by `hgnb export --counts`. It makes a Seurat object of the files beside it:
#
#   cells <- source("for_seurat/seurat.R", chdir = TRUE)$value

library(Seurat)

local({
  result <- readRDS("annotations.rds")
  cells <- rownames(result$cells)

  # Seurat allows no _ or | in a gene's name. Names that it does allow stay as they are.
  original <- rownames(result$genes)
  genes <- gsub("[_|]", "-", original)
  first <- order(genes != original)
  genes[first] <- make.unique(genes[first])

  counts <- as(Matrix::readMM("counts/matrix.mtx.gz"), "CsparseMatrix")
  dimnames(counts) <- list(genes, cells)
  object <- CreateSeuratObject(counts, names.delim = "\t")

  # CreateSeuratObject would change some columns' names and values.
  added <- setdiff(names(object@meta.data), names(result$cells))
  object@meta.data <- cbind(object@meta.data[added], result$cells)
  rownames(result$genes) <- genes
  result$genes$original_name <- original
  object[["RNA"]] <- AddMetaData(object[["RNA"]], result$genes)

  for (column in head(intersect(c("cluster_name", "leiden", "rsec"), names(result$cells)), 1)) {
    object@active.ident <- setNames(as.factor(result$cells[[column]]), cells)
  }

  for (name in names(result$reductions)) {
    reduction <- result$reductions[[name]]
    key <- if (name == "umap") "UMAP_" else paste0(gsub("[^A-Za-z0-9]", "", name), "_")
    as_matrix <- function(table, rows) {
      if (is.null(table)) return(new("matrix"))
      matrix(unlist(table, use.names = FALSE), length(rows), dimnames = list(rows, paste0(key, seq_along(table))))
    }
    object[[name]] <- CreateDimReducObject(
      as_matrix(reduction$cells, cells), as_matrix(reduction$genes, genes), key = key, assay = "RNA"
    )
  }
  object
})
