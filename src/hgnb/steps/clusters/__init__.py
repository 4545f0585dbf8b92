"""Clusters of an embedding: by density valleys, by Leiden alone, or by the paper's RSEC."""
