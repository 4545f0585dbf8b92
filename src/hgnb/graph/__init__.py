"""The k nearest neighbours (kNN) of each cell, the kNN graph, and UMAP."""
