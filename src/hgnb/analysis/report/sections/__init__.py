"""What an analysis shows: the report's tables and plots, and the colourings of its UMAP."""

from hgnb.analysis.report.sections import cell_types, clusters, comparison, markers, model, quality

# For each record in `uns`, what shows it.
SECTIONS = {
    "analysis": quality.show_quality,
    "doublets": quality.show_doublets,
    "integration": clusters.show_integration,
    "leiden": clusters.show_separation,
    "cell_types": cell_types.show_cell_types,
    "cluster_names": markers.show_markers,
    "hgnb": model.show_fit,  # slow, so the plots above are drawn meanwhile
    "comparison": lambda adata: comparison.show_comparison(adata.uns["comparison"]),
}
