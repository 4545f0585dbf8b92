"""Clusters and lineages from an embedding. Arrays in, arrays out."""
