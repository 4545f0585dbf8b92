"""Differential expression and abundance between conditions, on arrays whose rows are samples."""
