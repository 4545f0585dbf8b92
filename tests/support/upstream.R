# Save the tables in this folder as the kinds of object that V1 and OE were published as.
table <- function(file) read.csv(file, row.names = 1, check.names = FALSE)

# Bioconductor 3.3 kept a SummarizedExperiment's assays in a reference class.
setClass("SimpleList", representation(listData = "list"))
setClass("DataFrame", representation(rownames = "character", listData = "list"))
Assays <- setRefClass("ShallowSimpleListAssays", fields = list(data = "SimpleList"))
setClass("SummarizedExperiment", representation(assays = "ANY", colData = "DataFrame", NAMES = "character"))
counts <- as.matrix(table("v1.counts.csv"))
allen <- new(
  "SummarizedExperiment",
  assays = Assays$new(data = new("SimpleList", listData = list(tophat_counts = counts, fpkm = counts / 7))),
  colData = new("DataFrame", rownames = colnames(counts), listData = as.list(table("v1.cells.csv"))),
  NAMES = rownames(counts)
)
save(allen, file = "allen.rda", compress = "xz", version = 2)

counts <- as.matrix(table("oe.counts.csv"))
cells <- table("oe.cells.csv")
cells$MD_c1_run_id <- factor(cells$MD_c1_run_id)
Cufflinks_eSet <- Biobase::ExpressionSet(
  Biobase::assayDataNew(exprs = counts / 7, counts_table = counts),
  phenoData = Biobase::AnnotatedDataFrame(cells["MD_c1_run_id"]),
  protocolData = Biobase::AnnotatedDataFrame(cells[c("NREADS", "RALIGN")])
)
save(Cufflinks_eSet, file = "oe.Rda")

housekeeping <- data.frame(V1 = factor(paste0("GENE", 0:39)))
save(housekeeping, file = "housekeeping.rda")
