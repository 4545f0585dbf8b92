"""Name groups of cells by their markers, along a hierarchy of cell types."""
